/*
 * A tree of LRU caches that all keep what passes (Dabirmoghaddam, Mirzazad-Barijough and
 * Garcia-Luna-Aceves, 2014). Level 0 here is the edge, and the last level is one cache.
 */
#pragma once

#include "lab/plan/che.h"

enum { PLAN_LEVELS_MAX = 12 };

/* As in the simulator's hawkes workload, with the edge caches evenly along a line. */
struct locality {
	double share; /* of requests that repeat an earlier one; 0 is independent requests */
	double memory; /* mean distance to that one, in requests over the whole tree */
	double spread; /* deviation of the distance between their places; the line is 1 long */
};

struct hierarchy {
	const struct zipf_bands *catalog;
	unsigned levels;
	uint64_t degree;
	struct locality locality;
};

struct split {
	double capacity[PLAN_LEVELS_MAX]; /* of each cache, in objects */
	double served[PLAN_LEVELS_MAX]; /* share of all requests */
	double origin_share;
	double hops; /* mean, from the consumer: 1 to the edge, levels + 1 to the origin */
};

double hierarchy_caches(const struct hierarchy *hierarchy, unsigned level);

/* Fills in the rest of `split` from its capacities. */
void hierarchy_evaluate(const struct hierarchy *hierarchy, struct split *split);

/* Both give each cache a whole number of objects, within the budget. */
struct split hierarchy_edge_only(const struct hierarchy *hierarchy, uint64_t budget);
/* A local search from several starts, so never worse than edge only but not proven best. */
struct split hierarchy_best_split(const struct hierarchy *hierarchy, uint64_t budget);
