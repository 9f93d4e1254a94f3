/*
 * Request counts that decay exponentially.
 *
 * Counts are never swept. Instead each request adds a weight that doubles every half-life, which
 * ages all earlier requests alike (forward decay). The clock counts "levels" and is driven by
 * requests, so an idle cache forgets nothing. A cached entry keeps its own weight, so a hit costs
 * one addition. history.h has the counts of uncached names.
 */
#pragma once

#include "policy/ranking.h"

enum {
	LEVELS_PER_HALF_LIFE = 512,
	RANKS_PER_OCTAVE = 8,
	LEVELS_PER_RANK = LEVELS_PER_HALF_LIFE / RANKS_PER_OCTAVE,
};

struct popularity {
	float increment; /* what a request weighs now */
	uint8_t era; /* weights are scaled down once an era, before they can overflow */
	uint32_t level; /* the clock */
};

void popularity_advance(struct popularity *popularity, uint32_t levels);

float popularity_weight_now(const struct popularity *popularity, const struct entry *entry);

ALWAYS_INLINE void popularity_add(const struct popularity *popularity, struct entry *entry,
                                  float requests)
{
	if (UNLIKELY(ranking_of(entry)->era != popularity->era)) {
		ranking_of(entry)->weight = popularity_weight_now(popularity, entry);
		ranking_of(entry)->era = popularity->era;
	}
	ranking_of(entry)->weight += requests * popularity->increment;
}

ALWAYS_INLINE float popularity_of(const struct popularity *popularity, const struct entry *entry)
{
	float weight = LIKELY(ranking_of(entry)->era == popularity->era)
	                       ? ranking_of(entry)->weight
	                       : popularity_weight_now(popularity, entry);

	return weight / popularity->increment;
}

ALWAYS_INLINE void popularity_set(const struct popularity *popularity, struct entry *entry,
                                  float count)
{
	ranking_of(entry)->weight = count * popularity->increment;
	ranking_of(entry)->era = popularity->era;
}
