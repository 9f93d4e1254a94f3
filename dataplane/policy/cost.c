/* Estimates the miss cost of each reply: see cost.h. */
#include "policy/cost.h"

#include <math.h>

#include "common/smoothing.h"

enum { SMOOTHING = 64 };

/* A latency within this factor of the face's usual one is put down to chance. */
#define CHANCE 4.0F

/* The fraction of the spacing that a hit saves. A hit still crosses the downstream bottleneck. */
static float saved_part(const struct timed_reply *reply)
{
	if (reply->up_share == SHARE_UNKNOWN || reply->down_share == SHARE_UNKNOWN)
		return 1;
	return reply->up_share < reply->down_share
	               ? 1 - (float)reply->up_share / (float)reply->down_share
	               : 0;
}

/*
 * Damps the ratio of a latency to its face's usual one. A small difference is mostly chance
 * queueing or upstream hits, but a large one means a different source.
 */
static float believed(float ratio)
{
	float damped = sqrtf(sqrtf(ratio));

	return ratio > 1 ? GREATER(damped, ratio / CHANCE) : LESSER(damped, ratio * CHANCE);
}

float cost_of_reply(struct face_cost *face, struct flow_cost *flow, const struct timed_reply *reply)
{
	float latency = (float)GREATER(reply->latency, MICROSECOND);
	unsigned earlier = flow->replies++;

	if (earlier == 1)
		smooth(&face->spacing, GREATER(latency - flow->lead, 1), SMOOTHING);
	if (earlier > 0)
		return flow->delay;

	smooth(&face->lead, latency, SMOOTHING);
	flow->lead = latency;

	float window = (float)GREATER(reply->in_flight, 1);
	float usual = face->lead + (window - 1) * face->spacing * saved_part(reply);

	flow->delay = believed(latency / face->lead) * usual / window;
	return flow->delay;
}
