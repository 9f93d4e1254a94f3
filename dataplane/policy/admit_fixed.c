/* Admission that ignores the Data: always, never, or with a fixed probability (the papers' LCP). */
#include "common/random.h"
#include "policy/policy.h"

#define IGNORED __attribute__((unused))

static bool always(IGNORED struct cache *cache, IGNORED const struct candidate *candidate)
{
	return true;
}

static bool never(IGNORED struct cache *cache, IGNORED const struct candidate *candidate)
{
	return false;
}

static bool by_chance(struct cache *cache, IGNORED const struct candidate *candidate)
{
	return random_unit(&cache->random) < cache->params->probability;
}

const struct admission_policy admission_always = {.admit = always};
const struct admission_policy admission_never = {.admit = never};
const struct admission_policy admission_probability = {.admit = by_chance};
