/* Real time, for everything outside the core. */
#pragma once

#include <time.h>

#include "common/basics.h"

static inline uint64_t clock_read(clockid_t clock)
{
	struct timespec now;
	clock_gettime(clock, &now);
	return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_now(void)
{
	return clock_read(CLOCK_MONOTONIC);
}

static inline uint64_t clock_unix(void)
{
	return clock_read(CLOCK_REALTIME);
}

static inline int64_t unix_seconds(void)
{
	return (int64_t)(clock_unix() / SECOND);
}

static inline struct timespec timespec_of(uint64_t nanoseconds)
{
	return (struct timespec){(time_t)(nanoseconds / SECOND), (long)(nanoseconds % SECOND)};
}
