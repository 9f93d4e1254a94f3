/*
 * The default policy, `auto`: an LRU window in front of a main part that is ranked by aged request
 * count times miss cost, as in W-TinyLFU (Einziger, Friedman and Manes, 2017).
 *
 *   new Data ──► window (LRU) ──oldest──► beats the lowest rank? ──yes──► ranks ──lowest──► out
 *                                                     └──no──► out
 *
 * The first request is not counted, so Data read only once gets the lowest ranks and leaves in
 * order of arrival, starting with Data that a nearby peer can supply.
 *
 * The window's size adapts, much as in ARC (Megiddo and Modha, 2003), by comparison with a model of
 * plain LRU (lru_model.h). A miss that LRU would have hit widens the window, and a hit that LRU
 * would have missed narrows it. So where ranking does worse than LRU, the window grows until the
 * whole cache is LRU.
 */
#include "policy/policy.h"
#include "policy/scores.h"

/* The smallest window. A new file of up to 4% of the cache is fetched once for all its readers. */
#define LEAST_SHARE 0.05F
/*
 * The window's initial share. The remainder lets a hot set of a third of the cache survive a scan,
 * such as a backup. At 0.5, successive working sets of 80% of the cache have 13% more misses than
 * under LRU.
 */
#define FIRST_SHARE 0.64F
/*
 * The largest multiplier on a widening step. As in ARC, the step grows with the ratio of recent
 * widening to narrowing. Without that, a drifting working set has 8% more misses than under LRU,
 * rather than 2%.
 */
#define MAX_HASTE 16.0F
#define BENEFIT_OF_DOUBT 0.01F
/*
 * The narrowing step, as a fraction of the entry's size. It rises from this to 1 as the window
 * fills the cache. At a constant 1, the OLTP trace has 1.5% more misses; at 0.1, steady Zipf
 * traffic has 16% more.
 */
#define NARROWING 0.5F
/*
 * The total weight of repeat requests within one period. Counted in full, the OLTP trace's bursts
 * look like popularity; not counted at all, a small hot set is lost to a scan.
 */
#define BURST_COUNT 0.25F

/*
 * The window shrinks by this fraction of an entry for each miss of the LRU model. Otherwise a
 * window that filled the cache would never give ranking another chance.
 */
#define LEAK 0.01F

enum {
	MAX_PROMOTIONS = 4,
	/*
	 * Bounds the requeueing for one victim. Hits do not move entries, so many may be out of
	 * order.
	 */
	MAX_REQUEUED = 32,
	/* The bound when no ranked entry can go instead, since giving up evicts an entry in use. */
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
	/* An object lives on one shard, so each shard needs the whole cache's minimum window. */
	float least = LESSER(LEAST_SHARE * (float)cache->around.shards, 0.5F);

	/*
	 * Allow one entry of slack below the minimum. Otherwise each stray miss costs an 8-entry
	 * cache, as in the LAC paper's line topology, an eighth of its room.
	 */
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

/* Decays over about one turnover of the cache. Tiny values become 0, since denormals are slow. */
static float fade(float evidence)
{
	return evidence > 0x1p-80F ? evidence * (1 - 1.0F / PERIODS_PER_TURNOVER) : 0;
}

static NEVER_INLINE void end_period(struct cache *cache)
{
	struct cache_counters *counters = cache->around.counters;

	window_age(&cache->window, &cache->queues, cache->popularity.level);
	popularity_advance(&cache->popularity, 1);
	if (cache->popularity.level % LEVELS_PER_RANK == 0)
		queues_age(&cache->queues);
	set_share(cache, cache->window.share - LEAK / PERIODS_PER_TURNOVER);
	cache->window.widened = fade(cache->window.widened);
	cache->window.narrowed = fade(cache->window.narrowed);
	counters->count_half_life =
		(uint64_t)LEVELS_PER_HALF_LIFE * (cache->store.entries / PERIODS_PER_TURNOVER + 1);
}

static void note_lru_miss(struct cache *cache)
{
	if (lru_model_evict(&cache->lru, cache->popularity.level))
		end_period(cache);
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

/*
 * The lowest-ranked entry. Ranking is lazy: a hit only adds to the entry's count, and the entry is
 * ranked again when it reaches the front.
 */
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
	/* Entries read only once keep their order, so their lookahead links are still right. */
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
	ranking_of(entry)->level -= PERIODS_KEPT;
	ranking_of(entry)->is_reread = ranking_of(entry)->weight > 0;
	rank(cache, entry);
}

/*
 * How many times more a hit on one entry saves than a hit on the other, and at least 1.
 *
 * Costs are compared only between different upstream faces, so that a slow server's object is not
 * given up for a fast server's (the congestion paper's table 1). Within one face, the comparison
 * would make a file read with a wide window seem too cheap to keep.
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

	/* Speed up once per object. Doing so per segment makes the LAC paper's tree 3% slower. */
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

/* Data is refused only if there is no window, or the window is too small to hold it. */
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
