/*
 * Keeps a prefix within its quota of memory. An entry has links for only one queue, so the
 * residents under a quota are not in the eviction policy's: each quota has an LRU queue of its own.
 */
#include "policy/policy.h"

/* Of the probation queue, which all prefixes share. */
enum { PROBATION_SEARCH_ENTRIES = 64 };

static block_ref head_of_quota(unsigned owner)
{
	return FIRST_QUOTA_HEAD + owner - 1;
}

bool quota_take_resident(struct cache *cache, struct entry *entry)
{
	unsigned owner = account_of_entry(cache->accounts, entry)->quota_owner;

	ranking_of(entry)->under_quota = owner != 0;
	if (owner)
		queue_append(&cache->queues, head_of_quota(owner), entry);
	return owner != 0;
}

void quota_note_hit(struct cache *cache, struct entry *entry)
{
	popularity_add(&cache->popularity, entry, 1);
	ranking_of(entry)->level = cache->popularity.level;
	ranking_of(entry)->is_reread = true;
	queue_unlink(&cache->queues, entry);
	if (!quota_take_resident(cache, entry))
		cache->eviction->insert(cache, entry);
}

bool quota_fits(const struct cache *cache, unsigned account, size_t length)
{
	unsigned owner = cache->accounts->all[account].quota_owner;
	const struct quota_use *quota = &cache->accounts->quotas[owner];

	return !owner || quota->held + entry_units(length) <= quota->limit;
}

static struct entry *oldest_prefetch(struct cache *cache, unsigned owner)
{
	struct entry *entry = queue_first(&cache->queues, PROBATION_HEAD);

	for (unsigned seen = 0; entry && seen < PROBATION_SEARCH_ENTRIES; seen++) {
		if (account_of_entry(cache->accounts, entry)->quota_owner == owner)
			return entry;
		entry = queue_after(&cache->queues, entry);
	}
	return NULL;
}

/* Returns the units that it freed; 0 if it found nothing to evict. */
static unsigned evict_under(struct cache *cache, unsigned owner, bool spares_prefetches)
{
	struct entry *victim = queue_first(&cache->queues, head_of_quota(owner));

	if (!victim && !spares_prefetches)
		victim = oldest_prefetch(cache, owner);
	if (!victim)
		return 0;

	unsigned units = victim->units;

	cache->around.counters->evicted++;
	cache_discard(cache, victim, CACHE_over_quota);
	return units;
}

bool quota_make_room(struct cache *cache, const struct arrival *arrival)
{
	unsigned owner = cache->accounts->all[arrival->account].quota_owner;
	size_t length = arrival->data->wire.length;
	unsigned units = entry_units(length);
	bool is_prefetch = arrival->requests == 0;

	if (units > cache->accounts->quotas[owner].limit)
		return false;
	/* No more than it displaces, however far the quota has just been lowered. */
	for (unsigned freed = 0; freed < units && !quota_fits(cache, arrival->account, length);) {
		/* Readers go in order, so an earlier prefetch is wanted before this one. */
		unsigned gained = evict_under(cache, owner, is_prefetch);

		if (gained == 0)
			return false;
		freed += gained;
	}
	return true;
}

struct entry *quota_rival(struct cache *cache, struct entry *victim)
{
	struct accounts *accounts = cache->accounts;

	/* Every queue, since one whose quota is gone may still hold entries. */
	for (unsigned owner = 1; !victim && owner < ACCOUNTS; owner++)
		if (queue_first(&cache->queues, head_of_quota(owner)))
			return queue_first(&cache->queues, head_of_quota(owner));
	if (!victim || accounts->quota_count == 0)
		return victim;
	accounts->quota_turn = (uint8_t)((accounts->quota_turn + 1) % accounts->quota_count);

	unsigned owner = accounts->quota_owners[accounts->quota_turn];
	struct entry *rival = queue_first(&cache->queues, head_of_quota(owner));

	if (!rival)
		return victim;

	float lead = popularity_of(&cache->popularity, rival) -
	             popularity_of(&cache->popularity, victim);

	if (lead != 0)
		return lead < 0 ? rival : victim;
	/* Between equals, each side loses in proportion to what it holds. */
	return random_below(&cache->random, cache->store.units) < accounts->quotas[owner].held
	               ? rival
	               : victim;
}

void quota_shrink_some(struct cache *cache)
{
	struct accounts *accounts = cache->accounts;
	unsigned evicted = 0;

	for (unsigned i = 0; i < accounts->quota_count; i++) {
		unsigned owner = accounts->quota_owners[i];
		const struct quota_use *quota = &accounts->quotas[owner];

		while (quota->held > quota->limit && evict_under(cache, owner, false) > 0)
			if (++evicted == ENTRIES_PER_STEP)
				return;
	}
	accounts->may_exceed_quota = false;
}
