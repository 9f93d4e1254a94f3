/* Private to topology/: a network being put together, and the way into igraph. */
#pragma once

#include <igraph.h>

#include "lab/topology/topology.h"

struct topology_draft {
	const struct topology_spec *spec;
	struct topology *topology; /* without neighbors, and perhaps with parallel links */
	size_t node_room, link_room;
	uint64_t random;
};

/* A NULL name stands for the node's number. */
uint32_t draft_add_node(struct topology_draft *draft, const char *name);
/* With the spec's capacity and delay. The pointer holds until the next link is added. */
struct topology_link *draft_add_link(struct topology_draft *draft, uint32_t a, uint32_t b);

bool draft_generate(struct topology_draft *draft, struct error *error);
bool draft_read_rocketfuel(struct topology_draft *draft, struct error *error);
bool draft_read_graphml(struct topology_draft *draft, struct error *error);

/* Debian's igraph keeps its error state and random numbers in globals. */
void graph_lock(void);
void graph_unlock(void);

/* Fills parts[node_count] with each node's connected part, and returns the largest of those. */
uint32_t graph_parts(const struct topology *topology, uint32_t *parts);
