/*
 * The default: keep what saves the most delay for each byte, that is, the measured cost of a miss
 * times the aged count of requests. tuner.h decides how fast counts age.
 *
 * A hit only adds to the entry's count. The entry is ranked again when it comes up for eviction, so
 * popular entries cost no list operation and write to no other entry.
 */
#include "policy/policy.h"
#include "policy/scores.h"

/* After a long run of hits many ranks are out of date; this bounds the work of one eviction. */
enum { MAX_RANKINGS = 32 };

static float score_of(const struct cache *cache, const struct entry *entry)
{
	return ranking_of(entry)->cost * popularity_of(&cache->popularity, entry);
}

static void insert(struct cache *cache, struct entry *entry)
{
	ranking_of(entry)->hit_since_ranked = false;
	queue_push(&cache->queues, rank_of(score_of(cache, entry)), entry);
}

static NEVER_INLINE struct entry *victim_after_ranking(struct cache *cache)
{
	struct entry *least = NULL;

	for (unsigned rankings = 0; rankings < MAX_RANKINGS; rankings++) {
		struct entry *entry = first_in_line(cache);

		if (!entry || !ranking_of(entry)->hit_since_ranked)
			return entry;
		queue_unlink(&cache->queues, entry);
		insert(cache, entry);
		if (!least || score_of(cache, entry) < score_of(cache, least))
			least = entry;
	}
	return least;
}

static struct entry *victim(struct cache *cache)
{
	struct entry *entry = first_in_line(cache);

	return entry && ranking_of(entry)->hit_since_ranked ? victim_after_ranking(cache) : entry;
}

static bool admit(struct cache *cache, const struct candidate *candidate)
{
	const struct entry *lowest = candidate->fits ? NULL : cache->eviction->victim(cache);

	return !lowest || beats(candidate->cost * candidate->count, score_of(cache, lowest));
}

const struct admission_policy admission_auto = {.admit = admit, .needs = NEEDS_HISTORY};

const struct eviction_policy eviction_auto = {
	.insert = insert,
	.victim = victim,
	.needs = NEEDS_HISTORY | NEEDS_TUNING,
};
