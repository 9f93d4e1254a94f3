/*
 * A test fixture: the shipped data plane with two ports whose device is a pair of arrays. Like a
 * NIC, it has a queue for each worker and gathers. It leaves checksums to the data plane.
 */
#pragma once

#include "worker/worker.h"

enum { DOWNSTREAM, UPSTREAM, FIXTURE_PORTS };

enum framing { FRAMING_NONE, FRAMING_ETHER, FRAMING_UDP4, FRAMING_UDP6, FRAMING_COUNT };

enum {
	/* Requests for each worker in a round. Buffers go round as in a device's ring. */
	ROUND_REQUESTS = 256,
	BATCH_MAX = WORKERS_MAX * ROUND_REQUESTS,
	FIXTURE_MTU_MIN = 1280,
};

struct fixture_spec {
	struct node_config node;
	enum framing framing;
	unsigned mtu; /* 0 for the most */
	unsigned frames_per_packet;
	unsigned consumers; /* each has a face, if there is a framing to tell them apart */
	bool has_one_queue; /* worker 0 receives everything */
	bool copies;
};

struct mbuf_batch {
	unsigned count, taken;
	struct rte_mbuf *frames[BATCH_MAX];
};

/* The far ends of one worker's queues. */
struct station {
	struct worker *worker;
	struct mbuf_batch arriving[FIXTURE_PORTS], sent[FIXTURE_PORTS];
} CACHE_ALIGNED;

struct fixture {
	struct fixture_spec spec;
	struct dataplane *dataplane;
	struct station *stations;
	uint32_t upstream_face;
};

bool fixture_open(struct fixture *fixture, const struct fixture_spec *spec,
                  const struct policy_params *params, struct error *error);
void fixture_close(struct fixture *fixture);

/* Sends a prefix upstream, on every worker. */
bool fixture_route(const struct fixture *fixture, struct span prefix, struct error *error);

/* From the port to its neighbour of that number. */
struct net_path fixture_path(const struct fixture *fixture, unsigned port, unsigned neighbour);

/* Whether this worker has yet to receive any frame. */
bool fixture_has_arrivals(const struct fixture *fixture, unsigned worker);
/* Gives the prefix an account, as brink-control does for a routed one. */
void fixture_account_for(const struct fixture *fixture, struct span prefix);
