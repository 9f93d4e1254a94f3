/* Random eviction. */
#include "policy/policy.h"

/*
 * Random draws are unbiased. If all hit empty slots, a linear walk follows, which favours entries
 * after gaps.
 */
enum { DRAWS = 64, WALK = 1 << 16 };

static void append(struct cache *cache, struct entry *entry)
{
	queue_push(&cache->queues, 0, entry);
}

static struct entry *any_resident(struct cache *cache)
{
	const struct store_view *view = &cache->store.view;
	uint64_t positions = index_positions(&view->index);
	uint64_t position = 0;

	for (unsigned step = 0; step < DRAWS + WALK; step++) {
		if (step < DRAWS)
			position = random_below(&cache->random, positions);
		else if (++position == positions)
			position = 0;

		block_ref block = index_at(&view->index, position);
		if (block && !ranking_of(store_entry(view, block))->on_probation)
			return store_entry(view, block);
	}
	return queue_lowest(&cache->queues);
}

const struct eviction_policy eviction_random = {.insert = append, .victim = any_resident};
