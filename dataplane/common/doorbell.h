/*
 * Wakes a sleeping thread, at no more cost than a fence while it is awake.
 *
 * The sleeper arms the bell, looks for work once more, and only then waits on the descriptor.
 * Others publish work and then ring. The two fences ensure that one side sees the other.
 */
#pragma once

#include <stdatomic.h>
#include <sys/eventfd.h>

#include "common/basics.h"

struct doorbell {
	_Atomic bool armed;
	int descriptor;
} CACHE_ALIGNED;

static inline bool doorbell_init(struct doorbell *bell)
{
	atomic_init(&bell->armed, false);
	bell->descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	return bell->descriptor >= 0;
}

static inline void doorbell_arm(struct doorbell *bell)
{
	atomic_store_explicit(&bell->armed, true, memory_order_relaxed);
	atomic_thread_fence(memory_order_seq_cst);
}

static inline void doorbell_disarm(struct doorbell *bell)
{
	atomic_store_explicit(&bell->armed, false, memory_order_relaxed);
}

static inline void doorbell_ring(struct doorbell *bell)
{
	atomic_thread_fence(memory_order_seq_cst);
	if (atomic_load_explicit(&bell->armed, memory_order_relaxed) &&
	    atomic_exchange(&bell->armed, false))
		eventfd_write(bell->descriptor, 1);
}
