/* One measurement: fill a cache, send it uniform random requests, and check what comes back. */
#pragma once

#include "common/error.h"
#include "policy/params.h"

enum { TRIAL_PASSES_MAX = 100 };

struct trial {
	bool misses; /* ask for names that are not cached, and answer them */
	uint64_t entries;
	uint64_t routes;
	uint64_t content_size;
	uint64_t segments; /* of an object */
	uint64_t workers;
	uint64_t requests; /* in a pass, for each worker */
	uint64_t passes;
	struct policy_params params;
};

struct trial_result {
	double nanoseconds; /* for each request, in the best pass, with all workers running */
	double evicting_share; /* of misses, those whose Data was cached in place of another */
	uint64_t cache_bytes, data_bytes, entries;
};

/* DPDK starts only once in a process, so each trial runs in a child. */
bool trial_run(const struct trial *trial, struct trial_result *result, struct error *error);
