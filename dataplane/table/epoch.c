#include "table/epoch.h"

void epochs_layout(struct epochs *epochs, struct arena *arena, unsigned readers)
{
	epochs->current = arena_take(arena, sizeof(struct epoch_slot));
	epochs->readers = arena_take(arena, readers * sizeof(struct epoch_slot));
	epochs->reader_count = readers;
}

uint64_t epoch_advance(const struct epochs *epochs)
{
	return atomic_fetch_add_explicit(&epochs->current->value, 1, memory_order_acq_rel) + 1;
}

bool epoch_passed(const struct epochs *epochs, uint64_t epoch)
{
	for (unsigned reader = 0; reader < epochs->reader_count; reader++) {
		/*
		 * A write, though it changes nothing, so that the reader's next entry follows it.
		 */
		uint64_t entered = atomic_fetch_add_explicit(&epochs->readers[reader].value, 0,
		                                             memory_order_acq_rel);
		if (entered != 0 && entered <= epoch)
			return false;
	}
	return true;
}
