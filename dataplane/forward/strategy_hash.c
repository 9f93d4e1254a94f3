/*
 * Rendezvous hashing: a route's cheapest next hops are sibling caches, and each object belongs to
 * the one with the highest weight for it. Losing a sibling moves only its own objects, each to its
 * runner-up. A cache that is a sibling itself fetches its own objects from the costlier hops.
 */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "forward/strategy.h"

enum tier { TIER_OWNER, TIER_ORIGIN, TIER_LAST_RESORT };

static uint64_t preference(enum tier tier, uint64_t within)
{
	return (uint64_t)tier << 62 | within >> 2;
}

static bool comes_from_sibling(const struct route_query *query)
{
	const struct fib_route *route = query->route;

	for (unsigned i = 0; query->ingress && i < route->hop_count; i++)
		if (route->hops[i].face == query->ingress->id)
			return route->hops[i].cost == route->hops[0].cost;
	return false;
}

static void order_by_weight(const struct route_query *query, struct hop_choice *hops,
                            unsigned count)
{
	/* Not our keyed hash: every machine must come to the same weights. */
	uint64_t object =
		XXH3_64bits(query->interest->name.bytes, query->interest->name.object_length);
	uint64_t own_identity = query->forwarder->params.sibling_identity;
	uint64_t own_weight = own_identity ? mix64(object ^ own_identity) : 0;
	bool ours = comes_from_sibling(query);

	if (query->route->hop_count == 1)
		return;
	for (unsigned i = 0; i < count; i++) {
		struct hop_choice *hop = &hops[i];
		uint64_t weight = mix64(object ^ hop->face->identity);

		hop->sibling = hop->cost == query->route->hops[0].cost;
		if (!hop->sibling)
			hop->preference = preference(TIER_ORIGIN, (uint64_t)i << 2);
		else if (ours)
			hop->preference = PREFERENCE_NEVER;
		else
			hop->preference = preference(
				weight > own_weight ? TIER_OWNER : TIER_LAST_RESORT, ~weight);
	}
}

const struct strategy strategy_hash = {.order = order_by_weight};
