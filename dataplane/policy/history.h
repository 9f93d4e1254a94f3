/*
 * The history (a ghost cache): aged request counts and last request times of uncached names.
 *
 * The table is set-associative, with one cache line a set. Unlike a count-min sketch, it touches
 * one line per name and does not inflate the counts of rare names.
 */
#pragma once

#include "policy/popularity.h"
#include "table/name_key.h"

enum { HISTORY_WAYS = 10 };

/*
 * Times are the low 16 bits of the popularity clock. A count is stored as its logarithm plus the
 * clock, so counts age without a sweep. A set that is used after a long time first drops or clamps
 * the values that 16 bits can no longer represent.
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

/* A name's history. `age` is the time since its last request, in popularity clock levels. */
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

/* Removes and returns a name's history. An unknown name has count 0 and AGE_UNKNOWN. */
struct recollection history_recall(struct history *history, uint64_t hash, uint32_t now);

/*
 * Stores a name's history. In a full set it replaces the least requested name, sparing those
 * younger than `spared_age` if possible.
 */
void history_remember(struct history *history, uint64_t hash, struct recollection name,
                      uint32_t now, uint16_t spared_age);
