/* One shard's store together with the policies that run it. For its owner alone. */
#pragma once

#include "policy/cache_counters.h"
#include "policy/cost.h"
#include "policy/params.h"
#include "policy/popularity.h"
#include "policy/scout.h"
#include "policy/tuner.h"
#include "table/store.h"

/* Data from upstream, and what its fetch revealed. */
struct arrival {
	const struct data *data;
	uint64_t hash;
	uint64_t latency; /* 0 if unknown */
	float delay; /* that a hit would save: see cost.h */
	uint32_t up_share, down_share; /* the least fair share on each side, in kbit/s */
	unsigned requests; /* that waited for it; 0 for a prefetch that nobody has asked for */
	bool central; /* no cache on its path is more central than this one */
};

/* Moving means over the fetches that LAC has judged. Their ratio is the typical request count. */
struct lac_history {
	float latency, latency_by_count;
};

struct cache {
	struct store store;
	struct popularity popularity;
	const struct admission_policy *admission;
	const struct eviction_policy *eviction;
	struct cache_counters *counters;
	const struct policy_params *params;
	uint64_t now, random;
	uint32_t entry_limit;
	uint32_t probation_units;
	uint32_t probation_losses; /* displaced early, and not yet reported to prefetch */
	uint32_t removals; /* changes when something that prefetch saw may be gone */
	uint32_t quiet_removals; /* that `removals` does not show yet */
	int64_t requests_until_ageing;
	float ranks_to_age; /* under tuning */
	struct tuner tuner;
	struct scout scout;
	struct lac_history lac;
	bool filled; /* it has had to evict, and is still nearly full */
};

void cache_layout(struct cache *cache, struct arena *arena, uint64_t bytes);
void cache_start(struct cache *cache, const struct epochs *epochs, struct cache_counters *counters,
                 uint64_t seed);

/* Keeps the pointer. Entries stay when a policy changes. `entry_limit` is this shard's part. */
void cache_set_params(struct cache *cache, const struct policy_params *params,
                      uint64_t entry_limit);

/* Seconds that a hit on it would save, for each byte, as the admission policy reckons. */
float cache_cost_of(const struct cache *cache, const struct arrival *arrival);

/* The new entry, or NULL if it was not kept. Entries found earlier may be gone afterwards. */
struct entry *cache_offer(struct cache *cache, const struct arrival *arrival);

/* At most 64. Entries may leave the store here, but can be read until the next offer or upkeep. */
void cache_note_hits(struct cache *cache, struct entry *const *entries, unsigned count);

/* Whether one more prefetch would find a place without displacing one that is about to be read. */
bool cache_has_probation_room(const struct cache *cache);

void cache_erase(struct cache *cache, struct entry *entry);

/* A bounded step of ending probations, shrinking to a lowered limit and freeing memory. */
void cache_upkeep(struct cache *cache);
uint64_t cache_upkeep_due(const struct cache *cache);
