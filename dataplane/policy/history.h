/*
 * The aged request counts of names that are not in the store, and when each was last asked for.
 *
 * A name has a slot in a set of one cache line. Unlike a count-min sketch, that touches one line
 * and does not inflate the count of a rare name.
 */
#pragma once

#include "policy/popularity.h"
#include "table/name_key.h"

enum { HISTORY_WAYS = 10 };

/*
 * Times are the low bits of the popularity clock, and a count is the clock plus its logarithm, so
 * nothing is swept. A set that is touched after a long while drops what the bits cannot span.
 */
struct history_set {
	uint16_t tags[HISTORY_WAYS], counts[HISTORY_WAYS], asked_at[HISTORY_WAYS];
	uint32_t renewed_at;
};
_Static_assert(sizeof(struct history_set) == CACHE_LINE, "a set is one line");

struct history {
	struct history_set *sets;
	uint32_t set_count;
};

/* What is known of a name. `age` is in levels since its last request. */
struct recollection {
	float count;
	uint32_t age;
};

enum { AGE_LONG_AGO = 4096 };
#define AGE_UNKNOWN UINT32_MAX

void history_layout(struct history *history, struct arena *arena, uint32_t sets);

ALWAYS_INLINE struct history_set *history_set_of(const struct history *history, uint64_t hash)
{
	return &history->sets[hash_range(hash, history->set_count)];
}

/* Forgets it too. A name that is not there has a count of 0 and AGE_UNKNOWN. */
struct recollection history_recall(struct history *history, uint64_t hash, uint32_t now);

/* It replaces the least requested name, but spares those younger than `spared_age` if it can. */
void history_remember(struct history *history, uint64_t hash, struct recollection name,
                      uint32_t now, uint16_t spared_age);
