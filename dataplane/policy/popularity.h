/*
 * Aged request counts, in bounded memory.
 *
 * Counts are never swept. Instead each request adds a weight that doubles every half-life, which
 * ages all earlier ones alike (forward decay). The clock runs on requests, so an idle cache forgets
 * nothing. A cached entry keeps its own weight, and a hit costs one addition. Other names are
 * remembered in sets of 16, where a newcomer replaces the least requested. Unlike a count-min
 * sketch, that touches one cache line and does not inflate the count of a rare name.
 */
#pragma once

#include "policy/ranking.h"
#include "table/index.h"

enum {
	LEVELS_PER_HALF_LIFE = 256,
	REMEMBERED_WAYS = 16,
	RANKS_PER_OCTAVE = 8, /* the clock moves by one rank at a time */
};

/* A level is the clock plus the logarithm of the count, so it too needs no sweep. */
struct remembered_set {
	uint16_t tags[REMEMBERED_WAYS], levels[REMEMBERED_WAYS];
};
_Static_assert(sizeof(struct remembered_set) == CACHE_LINE, "a set is a guest line");

struct popularity {
	float increment; /* what a request weighs now */
	uint16_t era; /* weights are scaled down once an era, before they can overflow */
	uint32_t level; /* the clock */
	struct index host; /* its guest lines are the sets */
};

void popularity_init(struct popularity *popularity, const struct index *host);

/* Ages every count by one rank. */
void popularity_step(struct popularity *popularity);

float popularity_weight_now(const struct popularity *popularity, const struct entry *entry);

ALWAYS_INLINE void popularity_count_hit(const struct popularity *popularity, struct entry *entry)
{
	if (UNLIKELY(ranking_of(entry)->era != popularity->era)) {
		ranking_of(entry)->weight = popularity_weight_now(popularity, entry);
		ranking_of(entry)->era = popularity->era;
	}
	ranking_of(entry)->weight += popularity->increment;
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

ALWAYS_INLINE struct remembered_set *popularity_set_of(const struct popularity *popularity,
                                                       uint64_t hash)
{
	return index_guest(&popularity->host, hash);
}

ALWAYS_INLINE void popularity_prefetch(const struct popularity *popularity, uint64_t hash)
{
	__builtin_prefetch(popularity_set_of(popularity, hash), 1);
}

/* For names outside the store. Recalling one forgets it, and gives 0 if it was not remembered. */

float popularity_recall(struct popularity *popularity, uint64_t hash);
void popularity_remember(struct popularity *popularity, uint64_t hash, float count,
                         uint64_t *random);
