/* The next hops of one FIB entry: its own routes and those that it inherits. */
#include "daemon/rib.h"
#include "support/memory.h"

static bool has_flag(const struct rib_entry *entry, enum route_flag flag)
{
	RIB_FOREACH_ROUTE(route, entry)
		if (route->flags & flag)
			return true;
	return false;
}

static bool has_only_bare_hops(const struct rib_entry *entry)
{
	RIB_FOREACH_ROUTE(route, entry)
		if (route->origin != ORIGIN_FIB)
			return false;
	return true;
}

/* A hop on offer to a FIB entry. `order` rises from the entry's own routes to the root's. */
struct offer {
	struct next_hop hop;
	uint32_t order;
};

struct offers {
	struct offer *items;
	size_t count, room;
};

static int compare_numbers(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

static int by_preference(const void *first, const void *second)
{
	const struct offer *a = first, *b = second;

	return compare_numbers(a->hop.cost, b->hop.cost) ?: compare_numbers(a->order, b->order);
}

/* Puts first, for each face, the cheapest offer of the longest prefix that makes one. */
static int by_face(const void *first, const void *second)
{
	const struct offer *a = first, *b = second;

	if (a->hop.face != b->hop.face)
		return compare_numbers(a->hop.face, b->hop.face);
	return compare_numbers(b->hop.prefix_depth, a->hop.prefix_depth) ?: by_preference(a, b);
}

static void add_offer(struct offers *offers, struct next_hop hop)
{
	if (offers->count == offers->room) {
		offers->room = 2 * offers->room + 8;
		offers->items = must_have(
			reallocarray(offers->items, offers->room, sizeof(*offers->items)));
	}
	offers->items[offers->count] = (struct offer){hop, (uint32_t)offers->count};
	offers->count++;
}

static struct offers gather_offers(const struct rib_entry *entry)
{
	struct offers offers = {0};

	for (const struct rib_entry *from = entry; from; from = rib_parent(from)) {
		RIB_FOREACH_ROUTE(route, from)
			if (from == entry || (route->flags & ROUTE_CHILD_INHERIT))
				add_offer(&offers, (struct next_hop){route->face, route->cost,
				                                     rib_depth(from)});
		if (has_flag(from, ROUTE_CAPTURE) || (from == entry && has_only_bare_hops(entry)))
			break;
	}
	return offers;
}

static void collect_hops(const struct rib_entry *entry, struct fib_entry *flat)
{
	size_t limit = flat->strategy == STRATEGY_MULTICAST ? ROUTE_MAX_HOPS : ROUTE_MAX_CHOICES;
	struct offers offers = gather_offers(entry);
	size_t faces = 0;

	if (!offers.items)
		return;
	qsort(offers.items, offers.count, sizeof(*offers.items), by_face);
	for (size_t i = 0; i < offers.count; i++)
		if (faces == 0 || offers.items[faces - 1].hop.face != offers.items[i].hop.face)
			offers.items[faces++] = offers.items[i];
	qsort(offers.items, faces, sizeof(*offers.items), by_preference);

	flat->is_cut_short = faces > limit;
	flat->hop_count = (unsigned)LESSER(faces, limit);
	for (unsigned i = 0; i < flat->hop_count; i++)
		flat->hops[i] = offers.items[i].hop;
	free(offers.items);
}

void rib_flatten(const struct rib_entry *entry, struct fib_entry *flat)
{
	const struct rib_entry *routed = entry;

	flat->prefix = rib_prefix(entry);
	flat->strategy = rib_is_in_use(entry) ? rib_strategy(entry) : NO_STRATEGY;
	flat->parameters = rib_parameters(entry);
	flat->hop_count = 0;
	flat->is_cut_short = false;
	if (!rib_is_in_use(entry))
		return;
	while (routed && !rib_first_route(routed))
		routed = rib_parent(routed);
	if (routed)
		collect_hops(routed, flat);
}
