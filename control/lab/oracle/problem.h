/*
 * The prefetching oracle's world (Ravi, Ramanathan and Sivalingam). Time passes in slots. In each,
 * a link carries at most one item each way, from a node that held it when the slot began into the
 * store at the other end. When a slot ends, each client takes up to `window` of its next requests,
 * in order, from the store of its own node.
 */
#pragma once

#include "lab/topology/topology.h"

#define NO_ITEM UINT32_MAX

/* An item is one segment of one of the workload's objects. */
struct item_name {
	uint64_t object;
	uint32_t segment, segments;
};

struct holding {
	uint32_t node, item;
};

/* It owns its arrays, but not the topology. */
struct problem {
	const struct topology *topology;
	uint32_t item_count, client_count, request_count, window;

	/* For each node: the items that it has room for, at least 1; 0 marks an origin. */
	uint32_t *capacities;
	uint32_t *item_origins; /* the node that always has each item */
	struct item_name *item_names;
	uint32_t *clients; /* their nodes, none an origin */
	uint32_t *requests; /* request_count items for each client in turn */
	struct holding *start; /* what the stores hold at first */
	size_t start_count, start_room;

	uint32_t *hops; /* between each two nodes */
};

struct transfer {
	uint32_t slot; /* from 1 */
	uint32_t from, to, item;
	uint32_t replaced; /* NO_ITEM when there was room */
};

/* Zero it to start. */
struct schedule {
	struct transfer *transfers; /* in order of slot */
	size_t count, room;
	uint32_t *served; /* like problem.requests: the slot at whose end each is taken */
};

/* Allocates the arrays for these sizes, all zeroed but `hops`. */
void problem_init(struct problem *problem, const struct topology *topology, uint32_t items,
                  uint32_t clients, uint32_t requests);
void problem_add_start(struct problem *problem, uint32_t node, uint32_t item);
void problem_clear(struct problem *problem);

static inline uint32_t problem_hops(const struct problem *problem, uint32_t a, uint32_t b)
{
	return problem->hops[(size_t)a * problem->topology->node_count + b];
}

/* Where a client's request is in problem.requests and schedule.served. */
static inline size_t request_at(const struct problem *problem, uint32_t client, uint32_t index)
{
	return (size_t)client * problem->request_count + index;
}

void schedule_add(struct schedule *schedule, struct transfer transfer);
void schedule_clear(struct schedule *schedule);
