/* The random strategy: any next hop, whatever its cost. */
#include "forward/strategy.h"

static void shuffle(const struct route_query *query, struct hop_choice *hops, unsigned count)
{
	uint64_t random = query->forwarder->random ^ query->forwarder->now ^ query->interest->nonce;

	for (unsigned i = 0; i < count; i++)
		hops[i].preference = random_next(&random) >> 1;
}

const struct strategy strategy_random = {.order = shuffle, .scatters = true};
