/* Links entries to their followers, and CPU-prefetches coming victims in batches. */
#include "policy/victim_lookahead.h"

_Static_assert((VICTIM_LOOKAHEAD_TRAILS * VICTIM_LOOKAHEAD_LEAD) <= QUEUE_HEADS,
               "no place is also an entry's block");

void victim_lookahead_note_newcomer(struct victim_lookahead *victim_lookahead,
                                    const struct store *store, struct entry *entry)
{
	unsigned trail = ranking_of(entry)->in_window
	                         ? 0
	                         : 1 + ranking_of(entry)->next % (VICTIM_LOOKAHEAD_TRAILS - 1);
	unsigned oldest = victim_lookahead->oldest[trail];
	unsigned place = trail * VICTIM_LOOKAHEAD_LEAD + oldest;
	block_ref block = heap_ref(&store->heap, entry);

	if (victim_lookahead->waiting[place])
		ranking_of(store_entry(&store->view, victim_lookahead->waiting[place]))->follower =
			block;
	victim_lookahead->waiting[place] = block;
	ranking_of(entry)->follower = place;
	victim_lookahead->oldest[trail] =
		(uint8_t)(oldest + 1 < VICTIM_LOOKAHEAD_LEAD ? oldest + 1 : 0);
}

void victim_lookahead_note_removal(struct victim_lookahead *victim_lookahead,
                                   const struct entry *entry)
{
	if (ranking_of(entry)->follower < COUNT_OF(victim_lookahead->waiting))
		victim_lookahead->waiting[ranking_of(entry)->follower] = 0;
}

void victim_lookahead_note_moves(struct victim_lookahead *victim_lookahead)
{
	memset(victim_lookahead->waiting, 0, sizeof(victim_lookahead->waiting));
}

void victim_lookahead_note_promotion(struct victim_lookahead *victim_lookahead,
                                     const struct store *store, const struct entry *entry)
{
	victim_lookahead->next_to_promote[victim_lookahead->promoted++] =
		ranking_of(entry)->follower;
	if (victim_lookahead->promoted < VICTIM_LOOKAHEAD_BATCH)
		return;
	for (unsigned i = 0; i < VICTIM_LOOKAHEAD_BATCH; i++)
		__builtin_prefetch(store_entry(&store->view, victim_lookahead->next_to_promote[i]),
		                   1);
	victim_lookahead->promoted = 0;
}

static NEVER_INLINE void load_batch(struct victim_lookahead *victim_lookahead,
                                    const struct store *store, const struct history *history,
                                    unsigned usual_units)
{
	for (unsigned i = 0; i < VICTIM_LOOKAHEAD_BATCH; i++) {
		const struct entry *entry = store_entry(&store->view, victim_lookahead->loading[i]);

		__builtin_prefetch(store_entry(&store->view, victim_lookahead->gathering[i]), 1);
		__builtin_prefetch(index_home(&store->view.index, entry->hash), 1);
		if (history)
			__builtin_prefetch(history_set_of(history, entry->hash), 1);
		/* The packet's end may lie on the next page. */
		__builtin_prefetch(entry->wire + entry->length, 1);
		/*
		 * With one worker, a new entry of the same size reuses the block without the
		 * bitmap.
		 */
		if (store->epochs || entry->units != usual_units)
			__builtin_prefetch(
				&store->heap.free_ends[victim_lookahead->loading[i] / 64], 1);
	}
	memcpy(victim_lookahead->loading, victim_lookahead->gathering,
	       sizeof(victim_lookahead->loading));
	victim_lookahead->gathered = 0;
}

void victim_lookahead_advance(struct victim_lookahead *victim_lookahead, const struct store *store,
                              const struct queues *queues, const struct history *history,
                              const struct entry *victim)
{
	const struct entry *next = queue_after(queues, victim);

	/* A coming insertion will probably reuse the next victim's memory. */
	if (next)
		cpu_prefetch_bytes(next->wire, victim->length);
	victim_lookahead->gathering[victim_lookahead->gathered++] = ranking_of(victim)->follower;
	if (victim_lookahead->gathered == VICTIM_LOOKAHEAD_BATCH)
		load_batch(victim_lookahead, store, history, victim->units);
}
