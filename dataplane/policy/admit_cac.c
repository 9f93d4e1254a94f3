/* Congestion-aware caching (Badov, Seetharam, Kurose, Firoiu and Nanda, 2014). */
#include "policy/policy.h"
#include "policy/scores.h"

static float seconds_per_byte(uint32_t share)
{
	return share == SHARE_UNKNOWN ? 0 : 8e-3F / (float)GREATER(share, 1);
}

/* The paper's equation 2, per byte. Until the fair share is known, the measured delay stands in. */
static float upstream_cost(const struct arrival *arrival)
{
	if (arrival->up_share == SHARE_UNKNOWN)
		return arrival->delay * 1e-9F / (float)arrival->data->wire.length;
	return seconds_per_byte(arrival->up_share);
}

/* The paper's equation 1: a hit saves nothing if the bottleneck is downstream. */
static float end_to_end_cost(const struct arrival *arrival)
{
	float saved = upstream_cost(arrival) - seconds_per_byte(arrival->down_share);

	return GREATER(saved, 0);
}

static bool above_lowest_utility(struct cache *cache, const struct candidate *candidate)
{
	const struct entry *victim = candidate->fits ? NULL : cache->eviction->victim(cache);

	return !victim || beats(candidate->cost * candidate->count, entry_utility(cache, victim));
}

const struct admission_policy admission_cac_up = {
	.admit = above_lowest_utility,
	.cost = upstream_cost,
	.needs = NEEDS_HISTORY | NEEDS_SHARES,
};

const struct admission_policy admission_cac_e2e = {
	.admit = above_lowest_utility,
	.cost = end_to_end_cost,
	.needs = NEEDS_HISTORY | NEEDS_SHARES,
};
