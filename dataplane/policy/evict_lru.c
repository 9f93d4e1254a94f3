/* LRU and FIFO eviction, which both use a single queue. */
#include "policy/policy.h"

static void append(struct cache *cache, struct entry *entry)
{
	queue_push(&cache->queues, 0, entry);
}

static void move_to_back(struct cache *cache, struct entry *const *entries, unsigned count)
{
	struct queues *queues = &cache->queues;

	for (unsigned i = 0; i < count; i++) {
		__builtin_prefetch(queue_entry(queues, ranking_of(entries[i])->previous), 1);
		__builtin_prefetch(queue_entry(queues, ranking_of(entries[i])->next), 1);
	}
	for (unsigned i = 0; i < count; i++) {
		queue_unlink(queues, entries[i]);
		queue_push(queues, 0, entries[i]);
	}
}

const struct eviction_policy eviction_lru = {
	.insert = append,
	.touch = move_to_back,
	.victim = first_in_line,
};

const struct eviction_policy eviction_fifo = {.insert = append, .victim = first_in_line};
