/* The largest of the samples that still count, near enough. */
#pragma once

#include "common/basics.h"

struct recent_max {
	uint64_t value, until;
};

static inline uint64_t recent_max_at(struct recent_max max, uint64_t now)
{
	return now < max.until ? max.value : 0;
}

/* A sample that comes close renews the largest, since no runner-up is kept. */
static inline void recent_max_add(struct recent_max *max, uint64_t sample, uint64_t now,
                                  uint64_t memory)
{
	max->value = GREATER(recent_max_at(*max, now), sample);
	if (sample >= max->value / 4 * 3)
		max->until = GREATER(max->until, now + memory);
}
