/* The lowest score leaves: aged request count (lfu), or that times the cost of a miss (utility). */
#include <math.h>

#include "policy/policy.h"

/* Scores from 2^-48 to 2^16 have ranks of their own, which spans a nanosecond a byte, much aged. */
enum { OCTAVES_BELOW_ONE = 48 };

static unsigned rank_of(float score)
{
	float rank = (log2f(score) + OCTAVES_BELOW_ONE) * RANKS_PER_OCTAVE;

	return rank > 0 ? (unsigned)LESSER(rank, RANKS - 1) : 0;
}

static void rank_by_count(struct cache *cache, struct entry *entry)
{
	float count = popularity_of(&cache->popularity, entry);

	queue_push(&cache->store.queues, rank_of(count * 0x1p-16F), entry);
}

static void rank_by_utility(struct cache *cache, struct entry *entry)
{
	queue_push(&cache->store.queues, rank_of(entry_utility(cache, entry)), entry);
}

static void rank_again(struct cache *cache, struct entry *const *entries, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		queue_unlink(&cache->store.queues, entries[i]);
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
