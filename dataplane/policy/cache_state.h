/* The state of a cache shard. Other directories may embed it, but use it only through cache.h. */
#pragma once

#include "policy/accounts.h"
#include "policy/cache_counters.h"
#include "policy/cached_data.h"
#include "policy/cost.h"
#include "policy/departures.h"
#include "policy/history.h"
#include "policy/params.h"
#include "policy/popularity.h"
#include "policy/victim_lookahead.h"
#include "policy/window.h"
#include "table/store.h"
#include "table/versions.h"

/* Optional bookkeeping, done only while an active policy needs it. */
enum policy_need {
	NEEDS_HISTORY = 1 << 0, /* counts for names outside the store */
	NEEDS_SHARES = 1 << 1, /* the least fair share, in link headers */
	NEEDS_CENTRALITY = 1 << 2, /* the greatest centrality, in link headers */
};

struct cache_surroundings {
	unsigned shards;
	const struct name_hasher *hasher;
	const struct versions *versions;
	const struct epochs *epochs; /* NULL when the owner is the only reader */
	struct cache_counters *counters;
	/*
	 * Called for each entry that leaves, and for a prefetch that finds probation full. It must
	 * not call back into the cache.
	 */
	void (*on_removal)(void *context, uint64_t hash, bool found_no_room);
	void *context;
};

/* Moving averages over the fetches that LAC judged. Their ratio is the typical request count. */
struct lac_history {
	float latency, latency_by_count;
};

/* The background scan for spent entries: see spent.c. */
struct sweep {
	uint32_t perishables;
	uint64_t cursor, not_before;
	uint64_t evictions_seen;
};

struct cache {
	struct store store;
	struct queues queues;
	struct popularity popularity;
	struct history history;
	struct departures departures;
	struct accounts *accounts;
	const struct admission_policy *admission;
	const struct eviction_policy *eviction;
	unsigned needs; /* policy_need bits of both policies */
	struct cache_surroundings around;
	const struct policy_params *params;
	uint64_t now, random;
	uint32_t entry_limit;
	uint32_t probation_units;
	int64_t requests_until_ageing;
	struct window window;
	struct lru_model lru;
	struct sweep sweep;
	struct victim_lookahead victim_lookahead;
	struct lac_history lac;
	bool gets_share[UINT8_MAX + 1]; /* by ranking.upstream, if admission needs shares */
	bool filled; /* has been full, and is still nearly so */
};
