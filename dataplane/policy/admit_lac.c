/* Latency-aware caching (Carofiglio, Mekinda and Muscariello, 2015), equation 6. */
#include <math.h>

#include "common/random.h"
#include "policy/policy.h"

static bool by_latency(struct cache *cache, const struct candidate *candidate)
{
	const struct policy_params *params = cache->params;

	if ((params->admit_while_room && candidate->is_filling) || params->lac_reference == 0 ||
	    candidate->latency == 0)
		return true;

	float exponent = (float)params->lac_beta * log2f((float)candidate->latency * 1e-9F) -
	                 (float)params->lac_gamma * log2f((float)params->lac_reference * 1e-9F);
	return random_unit(&cache->random) < params->lac_scale * exp2f(exponent);
}

const struct admission_policy admission_lac = {.admit = by_latency};
