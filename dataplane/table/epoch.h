/*
 * Tells a writer when no reader can still see what it removed. A reader is inside only for the span
 * of one burst, so one that sleeps holds nobody up. DPDK's rte_rcu does this job but needs the EAL.
 */
#pragma once

#include <stdatomic.h>

#include "table/arena.h"

struct epoch_slot {
	_Atomic uint64_t value; /* a reader's is 0 while it is outside */
} CACHE_ALIGNED;

struct epochs {
	struct epoch_slot *current, *readers;
	unsigned reader_count;
};

void epochs_layout(struct epochs *epochs, struct arena *arena, unsigned readers);

ALWAYS_INLINE void epoch_enter(const struct epochs *epochs, unsigned reader)
{
	/* Pairs with epoch_advance: whoever sees the new epoch sees the removals before it. */
	uint64_t current = atomic_load_explicit(&epochs->current->value, memory_order_acquire);

	/* Pairs with epoch_passed: if that found us outside, we see its removals too. */
	atomic_exchange_explicit(&epochs->readers[reader].value, current + 1, memory_order_acq_rel);
}

ALWAYS_INLINE void epoch_leave(const struct epochs *epochs, unsigned reader)
{
	/* Pairs with epoch_passed: our reads are over before the memory is reused. */
	atomic_store_explicit(&epochs->readers[reader].value, 0, memory_order_release);
}

/* Call after removing; once epoch_passed is true of the result, the memory may be reused. */
uint64_t epoch_advance(const struct epochs *epochs);
bool epoch_passed(const struct epochs *epochs, uint64_t epoch);
