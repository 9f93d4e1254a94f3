/*
 * The delay that a miss adds for each segment of an object.
 *
 * A reader with several Interests in flight waits one round trip for them all, and then for each
 * further segment to get through the bottleneck. Their own latencies would count that queue again
 * and again, and would rank the end of an object above its start. So the first reply of a flow sets
 * the cost for the rest, and the segments of an object stay or leave together.
 */
#pragma once

#include "common/basics.h"

#define SHARE_UNKNOWN UINT32_MAX

/* For a face. Smoothed, in nanoseconds. */
struct face_cost {
	float lead; /* the latency of a flow's first reply */
	float spacing; /* how much longer its second takes */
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

/* In nanoseconds. Zero `flow->replies` whenever a flow starts. */
float cost_of_reply(struct face_cost *face, struct flow_cost *flow,
                    const struct timed_reply *reply);
