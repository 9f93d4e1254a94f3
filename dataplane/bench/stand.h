/*
 * A test stand: the shipped data plane with two ports whose device is a pair of arrays. Like a NIC,
 * it has a queue for each worker and gathers. It leaves checksums to the data plane.
 */
#pragma once

#include "worker/worker.h"

enum { DOWNSTREAM, UPSTREAM, STAND_PORTS };

enum framing { FRAMING_NONE, FRAMING_ETHER, FRAMING_UDP4, FRAMING_UDP6, FRAMING_COUNT };

enum {
	/* Requests for each worker in a round. Buffers go round as in a device's ring. */
	ROUND_REQUESTS = 256,
	BATCH_MAX = WORKERS_MAX * ROUND_REQUESTS,
	STAND_MTU_MIN = 1280,
};

struct stand_spec {
	struct node_config node;
	enum framing framing;
	unsigned mtu; /* 0 for the most */
	unsigned frames_per_packet;
	unsigned consumers; /* each has a face, if there is a framing to tell them apart */
	bool has_one_queue; /* worker 0 receives everything */
	bool copies;
};

struct batch {
	unsigned count, taken;
	struct rte_mbuf *frames[BATCH_MAX];
};

/* The far ends of one worker's queues. */
struct station {
	struct worker *worker;
	struct batch arriving[STAND_PORTS], sent[STAND_PORTS];
} CACHE_ALIGNED;

struct stand {
	struct stand_spec spec;
	struct dataplane *dataplane;
	struct station *stations;
	uint32_t upstream_face;
};

bool stand_open(struct stand *stand, const struct stand_spec *spec,
                const struct policy_params *params, struct error *error);
void stand_close(struct stand *stand);

/* Sends a prefix upstream, on every worker. */
bool stand_route(const struct stand *stand, struct span prefix, struct error *error);

/* From the port to its neighbour of that number. */
struct net_path stand_path(const struct stand *stand, unsigned port, unsigned neighbour);

/* Whether this worker has yet to receive any frame. */
bool stand_has_arrivals(const struct stand *stand, unsigned worker);
