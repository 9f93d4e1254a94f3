/*
 * A test stand: the shipped data plane with two ports that nobody is connected to. The bench plays
 * the device, putting mbufs in and taking out those that are ready to send.
 */
#pragma once

#include "worker/worker.h"

enum { DOWNSTREAM, UPSTREAM, STAND_PORTS };

/* Buffers go round as in a device's ring, so that none is hotter than it would be there. */
enum { RING_FRAMES = 256 };

struct stand {
	struct dataplane *dataplane;
	char directory[64];
};

bool stand_open(struct stand *stand, const struct node_config *node,
                const struct policy_params *params, struct error *error);
void stand_close(struct stand *stand);

/* Sends a prefix upstream, on every worker. */
bool stand_route(const struct stand *stand, struct span prefix, struct error *error);

/* Frames for one port of one worker. */
struct batch {
	struct worker *worker;
	unsigned port, count;
	struct rte_mbuf *frames[PORT_BACKLOG];
};

/* Room for one more frame, whose length the caller gives to batch_commit. */
uint8_t *batch_reserve(struct batch *batch);
void batch_commit(struct batch *batch, size_t length);

/* Does what the worker's loop does between receiving and sending, and returns how long that took.
 */
uint64_t batch_run(struct batch *batch, uint64_t now);

static inline struct span frame_bytes(const struct rte_mbuf *frame)
{
	return (struct span){rte_pktmbuf_mtod(frame, const uint8_t *), frame->data_len};
}
