/*
 * Latency-aware caching (Carofiglio, Mekinda and Muscariello, 2015), equation 6.
 *
 * As printed, the equation sees one fetch at a time. With exponents of 5, Data that is ten times
 * nearer than the reference needs 100,000 misses to get in, however popular it is. So the live
 * form weighs a fetch by how often its name is asked for, against the other names that miss.
 */
#include <math.h>

#include "common/random.h"
#include "policy/policy.h"

/* Fetches. Long, so that a name's own misses move the typical count far less than its count. */
#define TYPICAL_COUNT_MEMORY 1024.0F

/*
 * How many times more often the name is asked for than the typical miss, and at least 1. Slow
 * fetches dominate the reference latency, so they have the same say in the typical count.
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
