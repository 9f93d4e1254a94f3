/* Conveniences for libevent. */
#pragma once

#include <event2/event.h>

#include "common/basics.h"

/* For the parameters that libevent passes to every callback. */
#define UNUSED __attribute__((unused))

static inline struct timeval to_timeval(uint64_t duration)
{
	return (struct timeval){(time_t)(duration / SECOND),
	                        (suseconds_t)(duration % SECOND / MICROSECOND)};
}

static inline void timer_start(struct event *timer, uint64_t delay)
{
	struct timeval time = to_timeval(delay);

	event_add(timer, &time);
}

static inline void event_discard(struct event *event)
{
	if (event)
		event_free(event);
}
