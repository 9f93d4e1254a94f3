/* A set-associative table of what strategies have learnt about next hops. */
#pragma once

#include "table/name_key.h"

enum { MEASUREMENT_SLOTS = 8192, MEASUREMENT_WAYS = 4 };

struct measurement {
	uint64_t key;
	uint64_t used_at, heard_at, probed_at; /* 0 for never */
	uint64_t rtt; /* smoothed */
	uint32_t face;
	uint16_t failures_left, failures_allowed;
	uint8_t strategy;
};

static inline struct measurement *measurement_set(struct measurement *table, uint64_t key)
{
	return &table[hash_range(key, MEASUREMENT_SLOTS / MEASUREMENT_WAYS) * MEASUREMENT_WAYS];
}

/* NULL if there is none. */
static inline struct measurement *measurement_find(struct measurement *table, uint64_t key,
                                                   unsigned strategy)
{
	struct measurement *set = measurement_set(table, key);

	for (struct measurement *each = set; each < set + MEASUREMENT_WAYS; each++)
		if (each->used_at != 0 && each->key == key && each->strategy == strategy)
			return each;
	return NULL;
}

/* Finds or creates a measurement. A new one replaces the least recently used in its set. */
static inline struct measurement *measurement_use(struct measurement *table, uint64_t key,
                                                  unsigned strategy, uint64_t now)
{
	struct measurement *found = measurement_find(table, key, strategy);

	if (!found) {
		struct measurement *set = found = measurement_set(table, key);

		for (struct measurement *each = set; each < set + MEASUREMENT_WAYS; each++)
			found = each->used_at < found->used_at ? each : found;
		*found = (struct measurement){.key = key, .strategy = (uint8_t)strategy};
	}
	found->used_at = GREATER(now, 1);
	return found;
}
