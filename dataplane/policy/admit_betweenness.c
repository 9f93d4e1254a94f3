/* Betweenness admission: only the most central cache on a path keeps a copy. */
#include "policy/policy.h"

static bool if_most_central(struct cache *cache, const struct candidate *candidate)
{
	(void)cache;
	return candidate->central;
}

const struct admission_policy admission_betweenness = {
	.admit = if_most_central,
	.needs = NEEDS_CENTRALITY,
};
