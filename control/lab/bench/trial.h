/* One measurement: fill a cache, send it requests, and check what comes back. */
#pragma once

#include "lab/bench/fixture.h"

enum trial_load {
	LOAD_HITS, /* uniformly random among the cached segments */
	LOAD_MISSES, /* names that never repeat */
	LOAD_MIXED, /* readers of Zipf objects, of which the cache holds a part */
};

struct trial {
	enum trial_load load;
	uint64_t entries;
	uint64_t routes;
	uint64_t content_size;
	uint64_t segments; /* of an object */
	uint64_t workers;
	uint64_t requests; /* in a pass, for each worker */
	uint64_t passes;
	enum framing framing;
	uint64_t mtu; /* 0 for one that fits the Data */
	bool has_one_queue, copies;
	struct policy_params params;
};

struct trial_result {
	double nanoseconds; /* for each request, in the best pass, with all workers running */
	double hit_share; /* requests that cost no fetch, by a miss or by a prefetch */
	double evicting_share; /* of fetches, those whose Data was cached in place of another */
	double lent_share; /* of the frames that went downstream */
	uint64_t cache_bytes, data_bytes, entries;
};

/* DPDK starts only once in a process, so each trial runs in a child. */
bool trial_run(const struct trial *trial, struct trial_result *result, struct error *error);
