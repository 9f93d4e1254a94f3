/*
 * Latency-aware caching (Carofiglio, Mekinda and Muscariello, 2015), equation 6.
 *
 * As printed, the equation judges each fetch alone. With exponents of 5, Data whose latency is a
 * tenth of the reference needs about 100,000 misses to be admitted, however popular it is. So by
 * default the latency is multiplied by the name's popularity, relative to other names that miss.
 */
#include <math.h>

#include "common/random.h"
#include "policy/policy.h"

/* In fetches. Long, so that a name's misses raise the typical count far less than its own count. */
#define TYPICAL_COUNT_MEMORY 1024.0F

/*
 * The name's request count over that of the typical miss, and at least 1. The typical count is
 * weighted by latency, because slow fetches dominate the reference latency too.
 */
static float relative_popularity(struct lac_history *history, const struct candidate *candidate)
{
	float latency = (float)candidate->latency, count = candidate->count;

	if (candidate->latency == 0)
		return 1;
	history->latency += (latency - history->latency) / TYPICAL_COUNT_MEMORY;
	history->latency_by_count +=
		(latency * count - history->latency_by_count) / TYPICAL_COUNT_MEMORY;
	return GREATER(count * history->latency / history->latency_by_count, 1);
}

static bool by_equation_six(struct cache *cache, const struct candidate *candidate, float weight)
{
	const struct policy_params *params = cache->params;

	if ((params->admit_while_room && candidate->is_filling) || params->lac_reference == 0 ||
	    candidate->latency == 0)
		return true;

	float seconds = weight * (float)candidate->latency * 1e-9F;
	float exponent = (float)params->lac_beta * log2f(seconds) -
	                 (float)params->lac_gamma * log2f((float)params->lac_reference * 1e-9F);
	return random_unit(&cache->random) < params->lac_scale * exp2f(exponent);
}

static bool by_latency_and_popularity(struct cache *cache, const struct candidate *candidate)
{
	return by_equation_six(cache, candidate, relative_popularity(&cache->lac, candidate));
}

static bool by_latency(struct cache *cache, const struct candidate *candidate)
{
	return by_equation_six(cache, candidate, 1);
}

const struct admission_policy admission_lac = {.admit = by_latency_and_popularity,
                                               .needs = NEEDS_HISTORY};
const struct admission_policy admission_lac_as_printed = {.admit = by_latency};
