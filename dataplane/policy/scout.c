#include "policy/scout.h"

_Static_assert((SCOUT_TRAILS * SCOUT_LEAD) <= QUEUE_HEADS, "no place is also an entry's block");

void scout_note_newcomer(struct scout *scout, const struct store *store, struct entry *entry)
{
	unsigned trail =
		ranking_of(entry)->in_window ? 0 : 1 + ranking_of(entry)->next % (SCOUT_TRAILS - 1);
	unsigned oldest = scout->oldest[trail];
	unsigned place = trail * SCOUT_LEAD + oldest;
	block_ref block = heap_ref(&store->heap, entry);

	if (scout->waiting[place])
		ranking_of(store_entry(&store->view, scout->waiting[place]))->follower = block;
	scout->waiting[place] = block;
	ranking_of(entry)->follower = place;
	scout->oldest[trail] = (uint8_t)(oldest + 1 < SCOUT_LEAD ? oldest + 1 : 0);
}

void scout_note_removal(struct scout *scout, const struct entry *entry)
{
	if (ranking_of(entry)->follower < COUNT_OF(scout->waiting))
		scout->waiting[ranking_of(entry)->follower] = 0;
}

void scout_note_moves(struct scout *scout)
{
	memset(scout->waiting, 0, sizeof(scout->waiting));
}

void scout_note_promotion(struct scout *scout, const struct store *store, const struct entry *entry)
{
	scout->next_to_promote[scout->promoted++] = ranking_of(entry)->follower;
	if (scout->promoted < SCOUT_BATCH)
		return;
	for (unsigned i = 0; i < SCOUT_BATCH; i++)
		__builtin_prefetch(store_entry(&store->view, scout->next_to_promote[i]), 1);
	scout->promoted = 0;
}

static NEVER_INLINE void load_batch(struct scout *scout, const struct store *store,
                                    const struct history *history, unsigned usual_units)
{
	for (unsigned i = 0; i < SCOUT_BATCH; i++) {
		const struct entry *entry = store_entry(&store->view, scout->loading[i]);

		__builtin_prefetch(store_entry(&store->view, scout->gathering[i]), 1);
		__builtin_prefetch(index_home(&store->view.index, entry->hash), 1);
		if (history)
			__builtin_prefetch(history_set_of(history, entry->hash), 1);
		/* Its end may lie on the next page. */
		__builtin_prefetch(entry->wire + entry->length, 1);
		/* Without other readers, a newcomer of its size takes the block as it is. */
		if (store->epochs || entry->units != usual_units)
			__builtin_prefetch(&store->heap.free_ends[scout->loading[i] / 64], 1);
	}
	memcpy(scout->loading, scout->gathering, sizeof(scout->loading));
	scout->gathered = 0;
}

void scout_advance(struct scout *scout, const struct store *store, const struct queues *queues,
                   const struct history *history, const struct entry *victim)
{
	const struct entry *next = queue_after(queues, victim);

	/* The newcomer after this one will most likely be written there. */
	if (next)
		prefetch_bytes(next->wire, victim->length);
	scout->gathering[scout->gathered++] = ranking_of(victim)->follower;
	if (scout->gathered == SCOUT_BATCH)
		load_batch(scout, store, history, victim->units);
}
