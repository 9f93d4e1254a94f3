/*
 * Finds how long `auto` should remember requests, by trying every answer at once in miniature.
 *
 * A short memory makes it LRU, which suits recency and change; a long one makes it LFU, which suits
 * steady popularity, scans and loops. A fixed sample of the names runs through one small shadow
 * cache for each length (Waldspurger and others, "Cache Modeling and Optimization using Miniature
 * Simulations", 2017). A shadow takes over once the delay that it has saved, beyond the shadow in
 * force, is too much to be chance.
 *
 * Memory is measured in misses, in proportion to the cache: with none, nothing needs forgetting.
 */
#pragma once

#include "table/arena.h"

enum { TUNER_MODES = 8 };

struct tuner {
	uint32_t threshold; /* of sampled hashes; 0 until the first request */
	unsigned mode;
	float half_lives_per_miss[TUNER_MODES];
	uint64_t misses; /* since the shadows last aged */

	uint32_t max_units, max_entries; /* of the real cache */
	float mean_delay, mean_units, planned_entries;
	float stake; /* the delay saved for an object, over recent hits of the shadow in force */
	uint32_t shadow_units, shadow_entries, set_count;
	struct shadow *shadows;
	struct sampled_name *names;
	uint16_t *deferred; /* names with requests put off; every shadow holds them */
	unsigned deferred_count;
};

void tuner_layout(struct tuner *tuner, struct arena *arena);
void tuner_set_capacity(struct tuner *tuner, uint32_t units, uint32_t entries);

ALWAYS_INLINE bool tuner_samples(const struct tuner *tuner, uint64_t hash)
{
	return (uint32_t)(hash >> 16) <= tuner->threshold;
}

/* Every request that was not a hit. Returns by how many half-lives the counts should age. */
float tuner_note_miss(struct tuner *tuner, unsigned units, bool is_full);

struct observation {
	uint64_t hash;
	float cost; /* for each unit, on any fixed scale */
	unsigned units, requests;
	unsigned segments_after; /* see data_segments_after */
};

/* Every request, hit or not, for a sampled name. `requests` is at least 1. */
void tuner_observe(struct tuner *tuner, struct observation seen);
