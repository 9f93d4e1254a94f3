/* Private to router.c and preload.c. */
#pragma once

#include "lab/sim/network.h"

struct router {
	struct forwarder_counters counters, at_start;
	struct network *network;
	struct sim_station *station;
	struct node *node;
	struct face_counters *face_counters; /* in the order of the ports */
	uint64_t *capacities; /* likewise; NULL if the estimator is to measure them */
	struct estimator *estimator;
	/* Several workers count here, and `counters` and `face_counters` are their sums. */
	struct page *page;
	uint64_t with_messages; /* a bit for each worker */
	uint32_t first_face, workers;
	uint64_t timer, next_estimate;
	struct sim_journey journey; /* for the Data that the packet in hand releases */
	bool preloading;
	uint32_t preload_face;
	struct forwarder *forwarders[WORKERS_MAX];
	struct policy_params params;
};

/* router.c */
void router_set_params(struct router *router, const struct policy_params *params);
/* Returns once the workers have dealt with the frame, and with the messages that it caused. */
void router_take_frame(struct router *router, struct frame frame);

/* preload.c: what the caches hold when the run begins. */
void preload_caches(struct network *network);
