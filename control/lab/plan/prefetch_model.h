/*
 * The delay of a stop-and-wait reader behind a line of LRU caches, with and without a prefetch
 * window of 1. Equation numbers are those of the chunk prefetching paper.
 */
#pragma once

#include "lab/plan/hierarchy.h"

struct prefetch_line {
	const struct zipf_bands *catalog;
	unsigned routers; /* at most PLAN_LEVELS_MAX */
	uint64_t segments; /* of each object */
	double capacity; /* of each router, in objects */
};

/* Means for a segment, in round trips of one link. */
struct prefetch_delays {
	double without; /* equation 3 */
	double worst; /* equation 16: no router behind a prefetching one has prefetched */
	double best; /* the same, if every prefetch arrives before it is asked for */
};

struct prefetch_delays prefetch_model(const struct prefetch_line *line);
