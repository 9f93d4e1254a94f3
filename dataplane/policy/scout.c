#include "policy/scout.h"

enum {
	LEAD = 2 * SCOUT_BATCH,
	/* It sets out again this often, in case it has strayed into another queue. */
	EVICTIONS_PER_TRIP = 2048,
};

static bool is_entry(const struct store *store, block_ref block)
{
	return block >= store->heap.first && block < store->heap.end;
}

static void step(struct scout *scout, const struct store *store, const struct popularity *history)
{
	const struct entry *entry = store_entry(&store->view, scout->at);

	scout->hashes[scout->count++] = entry->hash;
	__builtin_prefetch(&store->heap.free_ends[scout->at / 64], 1);
	scout->at = entry->next;
	if (is_entry(store, scout->at))
		__builtin_prefetch(store_entry(&store->view, scout->at));
	if (scout->count < SCOUT_BATCH)
		return;

	scout->count = 0;
	for (unsigned i = 0; i < SCOUT_BATCH; i++) {
		__builtin_prefetch(index_home(&store->view.index, scout->hashes[i]), 1);
		if (history)
			popularity_prefetch(history, scout->hashes[i]);
	}
}

void scout_advance(struct scout *scout, const struct store *store, const struct popularity *history,
                   const struct entry *victim)
{
	const struct entry *next = queue_after(&store->queues, victim);

	if (!next)
		return;
	/* The newcomer after this one will most likely be written there. */
	for (unsigned at = 0; at < victim->length; at += CACHE_LINE)
		__builtin_prefetch(next->wire + at, 1);

	if (!is_entry(store, scout->at) || scout->evictions == EVICTIONS_PER_TRIP) {
		scout->at = victim->next;
		scout->evictions = 0;
	}
	step(scout, store, history);
	if (scout->evictions++ < LEAD && is_entry(store, scout->at))
		step(scout, store, history);
}
