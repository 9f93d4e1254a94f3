/*
 * LFU and utility eviction. The lowest score leaves: the aged request count under `lfu`, or that
 * times the miss cost under `utility`.
 */
#include "policy/policy.h"
#include "policy/scores.h"

static void rank_by_count(struct cache *cache, struct entry *entry)
{
	float count = popularity_of(&cache->popularity, entry);

	queue_push(&cache->queues, rank_of(count * 0x1p-24F), entry);
}

static void rank_by_utility(struct cache *cache, struct entry *entry)
{
	queue_push(&cache->queues, rank_of(entry_utility(cache, entry)), entry);
}

static void rank_again(struct cache *cache, struct entry *const *entries, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		queue_unlink(&cache->queues, entries[i]);
		cache->eviction->insert(cache, entries[i]);
	}
}

const struct eviction_policy eviction_lfu = {
	.insert = rank_by_count,
	.touch = rank_again,
	.victim = first_in_line,
	.needs = NEEDS_HISTORY,
};

const struct eviction_policy eviction_utility = {
	.insert = rank_by_utility,
	.touch = rank_again,
	.victim = first_in_line,
	.needs = NEEDS_HISTORY,
};
