/* Finds the UDP face that a sender belongs to by `other_addresses`. */
#include "worker/faces/sockets.h"

struct address_claim {
	struct ip_prefix prefix;
	uint16_t port;
	uint32_t local_end, scope, face;
};

/* Workers read it, so a change makes a new one. */
struct address_claims {
	struct address_claims *older; /* kept until no worker can be reading it */
	uint64_t grace_period; /* after which the older ones may go */
	size_t count;
	struct address_claim items[];
};

static bool covers(const struct address_claim *claim, const struct face_key *sender)
{
	return claim->local_end == sender->local_end && claim->port == sender->path.remote.port &&
	       (!claim->scope || !sender->scope || claim->scope == sender->scope) &&
	       ip_prefix_contains(&claim->prefix, &sender->path.remote.ip);
}

struct face *face_table_find_claimant(const struct face_table *table, const struct face_key *key)
{
	/* Pairs with the store in publish_claims. */
	const struct address_claims *claims =
		atomic_load_explicit(&table->claims, memory_order_acquire);
	const struct address_claim *best = NULL;

	for (size_t i = 0; claims && i < claims->count; i++) {
		const struct address_claim *claim = &claims->items[i];

		if (covers(claim, key) && (!best || claim->prefix.bits > best->prefix.bits))
			best = claim;
	}
	return best ? face_table_get(table, best->face) : NULL;
}

static bool publish_claims(struct face_table *table)
{
	const struct face *face;
	size_t count = 0;

	TAILQ_FOREACH(face, &table->all, in_table)
		count += face->other_addresses.count;

	struct address_claims *claims = calloc(1, sizeof(*claims) + count * sizeof(*claims->items));

	if (!claims)
		return false;
	TAILQ_FOREACH(face, &table->all, in_table)
		for (unsigned i = 0; i < face->other_addresses.count; i++)
			claims->items[claims->count++] = (struct address_claim){
				face->other_addresses.prefixes[i], face->key.path.remote.port,
				face->key.local_end, face->key.scope, face_id(face)};
	claims->older = atomic_load(&table->claims);
	atomic_store_explicit(&table->claims, claims, memory_order_release);
	claims->grace_period = epoch_advance(&table->readers);
	return true;
}

/* An address that has answered before has a face by now, which would go on taking its packets. */
static void remove_shadowing_faces(struct sockets *sockets)
{
	struct face *next;

	for (struct face *face = TAILQ_FIRST(&sockets->faces->all); face; face = next) {
		next = TAILQ_NEXT(face, in_table);
		if (face->persistency == ON_DEMAND && face_is_udp(face) &&
		    face->other_addresses.count == 0 &&
		    face_table_find_claimant(sockets->faces, &face->key))
			face_destroy(sockets, face);
	}
}

void other_addresses_update(struct sockets *sockets)
{
	struct face_table *table = sockets->faces;

	if (sockets->claims_are_outdated && publish_claims(table)) {
		sockets->claims_are_outdated = false;
		remove_shadowing_faces(sockets);
	}

	struct address_claims *claims = atomic_load(&table->claims);

	if (!claims || !claims->older || !epoch_passed(&table->readers, claims->grace_period))
		return;
	while (claims->older) {
		struct address_claims *unused = claims->older;

		claims->older = unused->older;
		free(unused);
	}
}
