/*
 * The miss cost: the delay that a miss adds for each segment of an object.
 *
 * A reader with several Interests in flight waits one round trip for them all, and then for each
 * further segment to cross the bottleneck. Using each segment's own latency would count that queue
 * many times over, and would rank the end of an object above its start. So the first reply of a
 * flow (one object's Interests on one face) sets the cost of the rest, and an object's segments
 * stay or leave together.
 */
#pragma once

#include "common/basics.h"

#define SHARE_UNKNOWN UINT32_MAX

/* Smoothed timings of one face, in nanoseconds. */
struct face_cost {
	float lead; /* the latency of a flow's first reply */
	float spacing; /* how much longer the second reply takes */
};

struct flow_cost {
	float lead, delay;
	uint8_t replies; /* wraps round, so that a flow that never pauses is measured again */
};

struct timed_reply {
	uint64_t latency;
	uint32_t in_flight; /* Interests for its object, its own included */
	uint32_t up_share, down_share; /* the least fair share on each side */
};

/* Returns the miss cost in nanoseconds. The caller zeroes `flow->replies` when a flow starts. */
float cost_of_reply(struct face_cost *face, struct flow_cost *flow,
                    const struct timed_reply *reply);
