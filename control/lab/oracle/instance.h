/* The oracle's problem on the very network that the simulator builds from a setup and a seed. */
#pragma once

#include "lab/oracle/problem.h"

struct setup;

struct instance {
	struct problem problem;
	struct topology *topology;
	uint32_t horizon; /* the most hops from a client to an origin */
	double origin_hops; /* the mean over all requests */
	uint32_t max_flow; /* from the origins to the client that has least */
};

/* Unless `cold`, the stores start full, of items drawn in proportion to their popularity. */
bool instance_build(struct instance *instance, const struct setup *setup, uint64_t seed, bool cold,
                    struct error *error);
void instance_clear(struct instance *instance);
