/* The paper's greedy heuristic, "discounted k-lookahead". */
#pragma once

#include "lab/oracle/problem.h"

struct gravity_settings {
	uint32_t lookahead; /* windows of requests seen beyond the current one; 0 is no prefetch */
	double discount; /* for each place further back in a client's queue; above 0, at most 1 */
	uint64_t seed; /* breaks ties */
};

/* Always ends, with every request served. */
void gravity_schedule(const struct problem *problem, const struct gravity_settings *settings,
                      struct schedule *schedule);

/* The force on an item at place `index` of a queue, at a node `hops` from that client. */
double gravity_force(double discount, uint32_t index, uint32_t hops);
