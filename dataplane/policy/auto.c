/*
 * The default: an LRU window in front of a main part that is ranked by aged requests times the cost
 * of a miss, as in W-TinyLFU (Einziger, Friedman and Manes, 2017).
 *
 *   new Data ──► window (LRU) ──oldest──► beats the lowest rank? ──yes──► ranks ──lowest──► out
 *                                                   └──no──► out
 *
 * A first request counts for nothing, so what was read once has the lowest ranks and leaves in
 * order of arrival, copies of what a peer holds first. Much as in ARC (Megiddo and Modha, 2003),
 * misses size the window: each that LRU would not have had widens it by that entry, and each hit
 * that LRU would have missed narrows it. Wherever ranking does worse than LRU, the window therefore
 * grows until the whole cache is LRU.
 */
#include "policy/policy.h"
#include "policy/scores.h"

/* The least window. A new file of 4% of the cache is then fetched once for all its readers. */
#define LEAST_SHARE 0.05F
/*
 * Until misses say otherwise. The rest is what a hot set of a third of the cache needs to outlast a
 * backup. At a half, working sets of 80% that follow each other have 13% more misses than under
 * LRU.
 */
#define FIRST_SHARE 0.64F
/*
 * As in ARC, the window widens the faster the more one-sided the evidence has lately been. Without
 * that, a drifting working set has 8% more misses than under LRU rather than 2%.
 */
#define MAX_HASTE 16.0F
#define BENEFIT_OF_DOUBT 0.01F
/*
 * Of an entry, in a narrow window, rising to all of it in a full one. At 1 throughout, the OLTP
 * trace has 1.5% more misses; at 1/10, steady Zipf traffic has 16% more.
 */
#define NARROWING 0.5F
/*
 * What requests in the epoch of an earlier one count for, all together. Counted in full, the bursts
 * of the OLTP trace pass for popularity; not counted, a small hot set is lost to a backup.
 */
#define BURST_COUNT 0.25F

/*
 * Of an entry, for each of LRU's misses. A window that fills the cache leaves ranking no way to
 * show its worth, so this much is spent on trying.
 */
#define LEAK 0.01F

enum {
	MAX_PROMOTIONS = 4,
	/* A hit leaves its entry in place, so after a run of hits many are out of order. */
	MAX_REQUEUED = 32,
	/* With nothing ranked to evict instead, since giving up then evicts one that is in use.
	 */
	MAX_REQUEUED_IN_NEED = 1024,
};

static float share_of(const struct cache *cache, unsigned units)
{
	const struct load *capacity = &cache->lru.capacity;

	return GREATER((float)units / (float)capacity->units,
	               1 / (float)GREATER(capacity->entries, 1));
}

static void set_share(struct cache *cache, float share)
{
	struct window *window = &cache->window;
	/* All of an object is on one shard, whose window must hold as much as one worker's would.
	 */
	float least = LESSER(LEAST_SHARE * (float)cache->around.shards, 0.5F);

	/* An entry's worth of slack, or each stray miss costs a cache of 8 an eighth (the LAC
	 * line). */
	window->share = LESSER(GREATER(share, least - share_of(cache, 0)), 1);
	share = GREATER(window->share, least);
	window->target.units = (int64_t)(share * (float)cache->lru.capacity.units);
	window->target.entries = (int64_t)(share * (float)cache->lru.capacity.entries + 1e-3F);
}

void auto_fit(struct cache *cache)
{
	bool is_new = cache->lru.capacity.units == 0;

	cache->lru.capacity = (struct load){cache->store.max_units, cache->entry_limit};
	set_share(cache, is_new ? FIRST_SHARE : cache->window.share);
}

/* Over about a turnover. It stops short of the denormal numbers, which are slow. */
static float fade(float evidence)
{
	return evidence > 0x1p-80F ? evidence * (1 - 1.0F / EPOCHS_PER_TURNOVER) : 0;
}

static NEVER_INLINE void end_epoch(struct cache *cache)
{
	struct cache_counters *counters = cache->around.counters;

	window_age(&cache->window, &cache->queues, cache->popularity.level);
	popularity_advance(&cache->popularity, 1);
	if (cache->popularity.level % LEVELS_PER_RANK == 0)
		queues_age(&cache->queues);
	set_share(cache, cache->window.share - LEAK / EPOCHS_PER_TURNOVER);
	cache->window.widened = fade(cache->window.widened);
	cache->window.narrowed = fade(cache->window.narrowed);
	counters->count_half_life =
		(uint64_t)LEVELS_PER_HALF_LIFE * (cache->store.entries / EPOCHS_PER_TURNOVER + 1);
}

static void note_lru_miss(struct cache *cache)
{
	if (lru_model_evict(&cache->lru, cache->popularity.level))
		end_epoch(cache);
}

static float score_of(const struct cache *cache, const struct entry *entry)
{
	const struct ranking *ranking = ranking_of(entry);

	return ranking->is_reread ? ranking->cost * popularity_of(&cache->popularity, entry) : 0;
}

static void rank(struct cache *cache, struct entry *entry)
{
	struct ranking *ranking = ranking_of(entry);

	ranking->hit_since_ranked = false;
	if (ranking->is_reread)
		spent_or_watched(cache, entry);
	queue_push(&cache->queues,
	           ranking->is_reread ? rank_of(score_of(cache, entry)) : ranking->distance, entry);
}

static NEVER_INLINE struct entry *lowest_after_ranking(struct cache *cache)
{
	struct entry *least = NULL;

	for (unsigned rankings = 0; rankings < MAX_REQUEUED; rankings++) {
		struct entry *entry = queue_lowest(&cache->queues);

		if (!entry || !ranking_of(entry)->hit_since_ranked)
			return entry;
		cache_dequeue(cache, entry);
		rank(cache, entry);
		if (!least || score_of(cache, entry) < score_of(cache, least))
			least = entry;
	}
	return least;
}

/* A hit only adds to the count. The entry is ranked again when it comes up here. */
static struct entry *lowest_ranked(struct cache *cache)
{
	struct entry *entry = queue_lowest(&cache->queues);

	return entry && ranking_of(entry)->hit_since_ranked ? lowest_after_ranking(cache) : entry;
}

static bool displaces(const struct cache *cache, float score, const struct entry *lowest)
{
	return !ranking_of(lowest)->is_reread || beats(score, score_of(cache, lowest));
}

static void promote(struct cache *cache, struct entry *entry)
{
	victim_lookahead_note_promotion(&cache->victim_lookahead, &cache->store, entry);
	cache_dequeue(cache, entry);
	rank(cache, entry);
	/* Those read once stay in order of arrival, which the victim lookahead knows already. */
	if (ranking_of(entry)->is_reread) {
		victim_lookahead_note_removal(&cache->victim_lookahead, entry);
		victim_lookahead_note_newcomer(&cache->victim_lookahead, &cache->store, entry);
	}
}

static struct entry *oldest_in_window(struct cache *cache, unsigned max_moves)
{
	return window_oldest(&cache->window, &cache->queues, cache->popularity.level, max_moves);
}

static bool window_has_room(const struct window *window, struct load held, unsigned units)
{
	load_add(&held, units, 1);
	return !load_exceeds(held, window->target);
}

static struct entry *victim(struct cache *cache)
{
	struct entry *lowest = lowest_ranked(cache);
	struct entry *oldest =
		oldest_in_window(cache, lowest ? MAX_REQUEUED : MAX_REQUEUED_IN_NEED);

	if (!lowest)
		return oldest
		               ?: window_first(&cache->window, &cache->queues,
		                               cache->popularity.level);
	if (!oldest || window_has_room(&cache->window, cache->window.held, oldest->units))
		return lowest;

	struct ranking *ranking = ranking_of(oldest);
	if (ranking->is_reread)
		spent_or_watched(cache, oldest);
	if (ranking->is_reread ? !displaces(cache, score_of(cache, oldest), lowest)
	                       : ranking->distance < cache->queues.lowest)
		return oldest;
	promote(cache, oldest);
	return lowest;
}

static void insert(struct cache *cache, struct entry *entry)
{
	struct window *window = &cache->window;
	struct entry *oldest;

	ranking_of(entry)->is_reread = ranking_of(entry)->weight > 0;
	if (ranking_of(entry)->is_reread && !spent_by_staleness(cache, entry))
		spent_note_request(cache, entry, true);
	window_add(window, &cache->queues, entry);
	victim_lookahead_note_newcomer(&cache->victim_lookahead, &cache->store, entry);
	for (unsigned i = 0; i < MAX_PROMOTIONS && load_exceeds(window->held, window->target) &&
	                     (oldest = oldest_in_window(cache, MAX_REQUEUED));
	     i++)
		promote(cache, oldest);
	cache->around.counters->window_entries = (uint64_t)window->held.entries;
}

static void restore(struct cache *cache, struct entry *entry)
{
	ranking_of(entry)->level -= EPOCHS_KEPT;
	ranking_of(entry)->is_reread = ranking_of(entry)->weight > 0;
	rank(cache, entry);
}

/*
 * How much more a hit on the one is worth than on the other, and at least 1. Only faces differ in
 * this, so that a slow server's object is not given up for a fast one's (the congestion paper's
 * table 1). Behind one face, a file that is read with a wide window would seem too cheap to keep.
 */
static float advantage(float cost, uint8_t upstream, float other_cost, uint8_t other_upstream)
{
	return upstream != other_upstream && cost > other_cost ? cost / other_cost : 1;
}

static NEVER_INLINE void widen(struct cache *cache, const struct candidate *candidate)
{
	const struct entry *lowest = queue_lowest(&cache->queues);
	struct window *window = &cache->window;
	float step = share_of(cache, candidate->units);

	if (lowest && ranking_of(lowest)->is_reread)
		step /= advantage(ranking_of(lowest)->cost, ranking_of(lowest)->upstream,
		                  candidate->cost, candidate->upstream);
	window->widened += step;

	/* Once for an object. For each of its segments, it makes the LAC tree 3% slower. */
	float haste = candidate->ends_object
	                      ? window->widened / (window->narrowed + BENEFIT_OF_DOUBT)
	                      : 1;
	set_share(cache, window->share + step * LESSER(GREATER(haste, 1), MAX_HASTE));
}

static NEVER_INLINE void narrow(struct cache *cache, const struct entry *entry)
{
	const struct entry *first =
		window_first(&cache->window, &cache->queues, cache->popularity.level);
	float step =
		(NARROWING + (1 - NARROWING) * cache->window.share) * share_of(cache, entry->units);

	if (first)
		step *= advantage(ranking_of(entry)->cost, ranking_of(entry)->upstream,
		                  ranking_of(first)->cost, ranking_of(first)->upstream);
	cache->window.narrowed += step;
	set_share(cache, cache->window.share - step);
}

static void count_hit(struct cache *cache, struct entry *entry)
{
	struct ranking *ranking = ranking_of(entry);
	uint32_t now = cache->popularity.level;
	uint32_t age = now - ranking->level;

	spent_note_request(cache, entry, !ranking->is_reread && ranking->weight > 0);
	popularity_add(&cache->popularity, entry, age > 0 ? 1 : BURST_COUNT);
	ranking->level = now;
	ranking->is_reread = ranking->hit_since_ranked = true;
	if (lru_model_request(&cache->lru, now, age, entry->units))
		return;
	narrow(cache, entry);
	note_lru_miss(cache);
}

static void touch(struct cache *cache, struct entry *const *entries, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		const struct ranking *ranking = ranking_of(entries[i]);

		if (ranking->level != cache->popularity.level || !ranking->is_reread)
			count_hit(cache, entries[i]);
	}
}

static void count_miss(struct cache *cache, struct candidate *candidate)
{
	const struct recollection *past = &candidate->past;

	if (past->age != AGE_UNKNOWN)
		candidate->count = past->count + 1;
	else
		candidate->count = candidate->requests > 1 ? BURST_COUNT : 0;
	if (!lru_model_request(&cache->lru, cache->popularity.level, past->age, candidate->units))
		note_lru_miss(cache);
	else if (!candidate->replaces)
		widen(cache, candidate);
}

/* Only without a window, or in a cache so small that its window holds nothing, is any refused. */
static bool admit(struct cache *cache, const struct candidate *candidate)
{
	bool has_window = cache->eviction == &eviction_auto;

	if (candidate->fits ||
	    (has_window && window_has_room(&cache->window, (struct load){0}, candidate->units)))
		return true;

	const struct entry *lowest = cache->eviction->victim(cache);
	float score = candidate->cost * candidate->count;
	if (!lowest)
		return true;
	if (has_window)
		return displaces(cache, score, lowest);
	return beats(score, ranking_of(lowest)->cost * popularity_of(&cache->popularity, lowest));
}

const struct admission_policy admission_auto = {.admit = admit, .needs = NEEDS_HISTORY};

const struct eviction_policy eviction_auto = {
	.insert = insert,
	.restore = restore,
	.touch = touch,
	.victim = victim,
	.count_miss = count_miss,
	.needs = NEEDS_HISTORY,
};
