/*
 * Epoch-based reclamation: tells a writer when no reader can still see what it removed.
 *
 * The store's readers enter and leave around each burst. The face table's stay inside and renew
 * after each turn, which is cheaper. Both leave before they sleep, so a sleeper holds nobody up.
 * DPDK's rte_rcu does this job, but the core runs without DPDK.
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

static inline size_t epochs_memory(unsigned readers)
{
	return (1 + (size_t)readers) * sizeof(struct epoch_slot);
}

/* The arena's memory must be zero. */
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

/* As leaving and entering again, but only two loads unless the epoch has advanced. */
ALWAYS_INLINE void epoch_renew(const struct epochs *epochs, unsigned reader)
{
	uint64_t current = atomic_load_explicit(&epochs->current->value, memory_order_acquire);
	uint64_t entered =
		atomic_load_explicit(&epochs->readers[reader].value, memory_order_relaxed);

	/* The exchange in epoch_enter also releases, as epoch_leave would. */
	if (UNLIKELY(entered != current + 1))
		epoch_enter(epochs, reader);
}

/* Call after removing; once epoch_passed is true of the result, the memory may be reused. */
uint64_t epoch_advance(const struct epochs *epochs);
bool epoch_passed(const struct epochs *epochs, uint64_t epoch);
