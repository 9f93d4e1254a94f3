/* When to mark a packet because its send queue is long: CoDel's schedule, as NFD applies it. */
#pragma once

#include <math.h>

#include "common/basics.h"

struct marking {
	bool enabled;
	uint64_t threshold; /* bytes */
	uint64_t interval;
};

#define MARKING_DEFAULTS ((struct marking){true, 64 * KIB, 100 * MILLISECOND})

/*
 * Above this, mark every packet: a reader of cached Data in slow start would otherwise fill its
 * whole queue within one interval.
 */
#define MARK_ALL_ABOVE (2 * MIB)

/* One for each queue. Zero it to start. */
struct marker {
	uint64_t next_mark; /* 0 while the queue is short */
	uint64_t marks;
};

/* Call for every packet. The first mark comes after one interval, and then ever sooner. */
static inline bool marker_is_due(struct marker *marker, const struct marking *marking,
                                 size_t queued_bytes, uint64_t now)
{
	if (LIKELY(queued_bytes <= marking->threshold)) {
		marker->next_mark = 0;
		return false;
	}
	if (marker->next_mark == 0)
		*marker = (struct marker){.next_mark = now + marking->interval};
	if (marking->enabled && queued_bytes > MARK_ALL_ABOVE)
		return true;
	if (!marking->enabled || now < marker->next_mark)
		return false;
	marker->marks++;
	marker->next_mark =
		now + (uint64_t)((double)marking->interval / sqrt((double)marker->marks + 1));
	return true;
}
