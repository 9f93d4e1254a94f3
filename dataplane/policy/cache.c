/* Runs a shard's policies: offers Data to admission, records hits, and evicts to make room. */
#include "policy/cache.h"

#include <math.h>

#include "policy/cost.h"
#include "policy/policy.h"

enum {
	/* 1/80 of the cache's memory holds the request counts of uncached names. */
	HISTORY_DIVISOR = 80,
	MIN_HISTORY_SETS = 2048,
	/*
	 * When free memory is fragmented: how many more victims to evict before compacting, and
	 * before evicting entries merely for where they lie. With segments and tiny metadata
	 * packets mixed, a value of 4 for the second cost a sixth more fetches.
	 */
	VICTIMS_BEFORE_MOVING = 4,
	VICTIMS_BEFORE_FORCE = 64,
	HALF_LIVES_PER_COST_HALF_LIFE = 2,
};

#define X(id, name, table) &(table),
static const struct admission_policy *const admission_policies[] = {ADMISSION_POLICIES(X)};
static const struct eviction_policy *const eviction_policies[] = {EVICTION_POLICIES(X)};
#undef X

void cache_layout(struct cache *cache, struct arena *arena, uint64_t bytes)
{
	uint64_t history = bytes / HISTORY_DIVISOR;

	*cache = (struct cache){.popularity.increment = 1};
	cache->accounts = arena_take(arena, sizeof(*cache->accounts));
	history_layout(&cache->history, arena,
	               (uint32_t)GREATER(history / sizeof(struct history_set), MIN_HISTORY_SETS));
	departures_layout(&cache->departures, arena, bytes);
	store_layout(&cache->store, arena, bytes - history, QUEUE_HEADS);
}

void cache_start(struct cache *cache, const struct cache_surroundings *surroundings, uint64_t seed)
{
	store_start(&cache->store, surroundings->epochs);
	queues_start(&cache->queues, &cache->store.heap);
	cache->around = *surroundings;
	cache->random = seed;
}

static int64_t requests_per_ageing_step(const struct cache *cache)
{
	double half_life = cache->params->ageing * cache->store.entries;

	if (cache->params->ageing <= 0)
		return INT64_MAX;
	half_life = GREATER(half_life, (double)cache->params->ageing_floor);
	return (int64_t)LESSER(half_life / RANKS_PER_OCTAVE, 0x1p62) + 1;
}

/*
 * Marks the faces that have a fair share, or soon will. None is marked until some face has one,
 * since guessed costs are until then all that there is.
 */
static void note_shares(struct cache *cache)
{
	const struct face_params *rows = cache->params->faces;
	uint32_t count = cache_needs(cache, NEEDS_SHARES) ? cache->params->face_count : 0;
	bool any_has_one = false;

	memset(cache->gets_share, 0, sizeof(cache->gets_share));
	for (uint32_t row = 0; row < count; row++)
		any_has_one |= rows[row].fair_share > 0;
	for (uint32_t row = 0; row < count && any_has_one; row++)
		cache->gets_share[(uint8_t)rows[row].face] |=
			rows[row].fair_share > 0 || rows[row].is_being_measured;
}

void cache_set_params(struct cache *cache, const struct policy_params *params, uint64_t entry_limit)
{
	const struct eviction_policy *eviction =
		eviction_policies[params->eviction < EVICTION_COUNT ? params->eviction : 0];

	/* Ranks differ between policies, so reset them. An entry's next hit ranks it anew. */
	if (cache->eviction && cache->eviction != eviction) {
		queues_flatten(&cache->queues);
		window_close(&cache->window, &cache->queues, cache->popularity.level);
		cache->lru = (struct lru_model){0};
		cache->around.counters->window_entries = 0;
	}
	cache->eviction = eviction;
	cache->admission =
		admission_policies[params->admission < ADMISSION_COUNT ? params->admission : 0];
	if (params->admission == ADMISSION_LAC && params->lac_as_printed)
		cache->admission = &admission_lac_as_printed;
	cache->needs = cache->admission->needs | eviction->needs;
	cache->params = params;
	note_shares(cache);
	cache->entry_limit = (uint32_t)LESSER(entry_limit, cache->store.max_entries);
	auto_fit(cache);

	int64_t step = requests_per_ageing_step(cache);
	cache->requests_until_ageing = LESSER(cache->requests_until_ageing, step);
}

static void age_by_requests(struct cache *cache, unsigned requests)
{
	if (LIKELY((cache->requests_until_ageing -= requests) > 0))
		return;
	cache->requests_until_ageing = requests_per_ageing_step(cache);
	popularity_advance(&cache->popularity, LEVELS_PER_RANK);
	queues_age(&cache->queues);
}

float entry_utility(const struct cache *cache, const struct entry *entry)
{
	float half_lives = (float)(cache->popularity.level - ranking_of(entry)->level) /
	                   (LEVELS_PER_HALF_LIFE * HALF_LIVES_PER_COST_HALF_LIFE);

	/*
	 * An overestimated cost would keep the entry for ever. Once its face has a fair share, let
	 * the entry go, so that the next fetch gives it a true cost.
	 */
	if (ranking_of(entry)->lacked_share && cache->gets_share[ranking_of(entry)->upstream])
		return 0;
	return ranking_of(entry)->cost * exp2f(-half_lives) *
	       popularity_of(&cache->popularity, entry);
}

struct entry *first_in_line(struct cache *cache)
{
	return queue_lowest(&cache->queues);
}

static struct recollection recall(struct cache *cache, uint64_t hash)
{
	if (!cache_needs(cache, NEEDS_HISTORY))
		return (struct recollection){0, AGE_UNKNOWN};
	return history_recall(&cache->history, hash, cache->popularity.level);
}

static void remember(struct cache *cache, uint64_t hash, struct recollection name)
{
	/* `auto` must remember every name that LRU would still hold, however unpopular. */
	uint32_t spared_age = cache->eviction == &eviction_auto ? cache->lru.span + 1 : 0;

	if (cache_needs(cache, NEEDS_HISTORY))
		history_remember(&cache->history, hash, name, cache->popularity.level,
		                 (uint16_t)spared_age);
}

static struct recollection past_of(const struct cache *cache, const struct entry *entry)
{
	return (struct recollection){popularity_of(&cache->popularity, entry),
	                             cache->popularity.level - ranking_of(entry)->level};
}

void cache_dequeue(struct cache *cache, struct entry *entry)
{
	struct ranking *ranking = ranking_of(entry);

	if (ranking->in_window)
		window_leave(&cache->window, entry);
	cache->sweep.perishables -= ranking->is_perishable;
	ranking->is_perishable = false;
	queue_unlink(&cache->queues, entry);
}

static void take_out(struct cache *cache, struct entry *entry)
{
	if (ranking_of(entry)->on_probation)
		probation_leave(cache, entry);
	cache->around.counters->entries--;
	cache->around.counters->bytes -= entry->length;
	accounts_remove_entry(cache->accounts, entry);
	cache->around.on_removal(cache->around.context, entry->hash, false);
	victim_lookahead_note_removal(&cache->victim_lookahead, entry);
	cache_dequeue(cache, entry);
	store_remove(&cache->store, entry);
}

static void note_entry_leaves(struct cache *cache, const struct entry *entry, enum cache_status why)
{
	departures_note(&cache->departures, cache->around.hasher, entry->hash, entry_name(entry),
	                entry->segments_after == 0, why, cache->now);
}

NEVER_INLINE void cache_note_not_kept(struct cache *cache, uint64_t hash, const struct data *data,
                                      enum cache_status why)
{
	departures_note(&cache->departures, cache->around.hasher, hash, name_span(&data->name),
	                data->segments_after == 0, why, cache->now);
}

void cache_discard(struct cache *cache, struct entry *entry, enum cache_status why)
{
	note_entry_leaves(cache, entry, why);
	if (ranking_of(entry)->on_probation) {
		cache->around.counters->prefetch_wasted++;
		cache->around.counters->prefetch_wasted_bytes += entry->length;
	} else {
		struct recollection past = past_of(cache, entry);

		/* LRU would miss these too, so their next miss must not widen the window. */
		if (why == CACHE_erased || why == CACHE_prefix_rule ||
		    spent_by_staleness(cache, entry))
			past.age = AGE_LONG_AGO;
		remember(cache, entry->hash, past);
	}
	take_out(cache, entry);
}

static void evict(void *context, struct entry *entry)
{
	struct cache *cache = context;

	cache->around.counters->evicted++;
	cache->filled = true;
	cache_discard(cache, entry,
	              ranking_of(entry)->on_probation ? CACHE_prefetch_unused : CACHE_evicted);
}

static void follow_move(void *context, struct entry *entry)
{
	const struct cache *cache = context;

	queue_relink(&cache->queues, entry);
}

static bool evict_next(struct cache *cache)
{
	struct entry *victim = probation_forsaken(cache);

	if (!victim) {
		victim = cache->eviction->victim(cache);
		if (UNLIKELY(!victim || cache->accounts->quota_count > 0))
			victim = quota_rival(cache, victim);
	}
	if (!victim)
		victim = queue_first(&cache->queues, PROBATION_HEAD);
	if (!victim)
		return false;
	victim_lookahead_advance(&cache->victim_lookahead, &cache->store, &cache->queues,
	                         cache_needs(cache, NEEDS_HISTORY) ? &cache->history : NULL,
	                         victim);
	evict(cache, victim);
	return true;
}

bool cache_fits(const struct cache *cache, size_t length)
{
	return cache->store.entries < cache->entry_limit && store_fits(&cache->store, length);
}

/*
 * Whether the store is still filling. Once full, it counts as full until it is well below its
 * limit. Otherwise each gap left by a large victim or an expired prefetch would let in Data that
 * admission should refuse.
 */
static bool is_filling(struct cache *cache)
{
	const struct store *store = &cache->store;

	if (cache->filled) {
		double low = 15.0 / 16 -
		             (cache->params->prefetch_window ? cache->params->probation_share : 0);

		cache->filled = store->units >= low * store->max_units ||
		                store->entries >= low * cache->entry_limit;
	}
	return !cache->filled;
}

static NEVER_INLINE struct entry *add_to_fragmented(struct cache *cache,
                                                    const struct arrival *arrival)
{
	struct store *store = &cache->store;
	struct entry *entry = NULL;

	/* Stop if other workers still see removed entries: more evictions would free nothing. */
	for (unsigned tries = 0; !entry && tries <= VICTIMS_BEFORE_FORCE && store_reclaim(store);
	     tries++) {
		bool is_move_due = tries == VICTIMS_BEFORE_MOVING;
		bool must_force =
			!is_move_due && (tries == VICTIMS_BEFORE_FORCE || !evict_next(cache));

		if (is_move_due || must_force) {
			victim_lookahead_note_moves(&cache->victim_lookahead);
			store_vacate(store, arrival->data->wire.length, must_force,
			             &(struct store_owner){follow_move, evict, cache});
		}
		entry = store_add(store, arrival->hash, arrival->data, arrival->latency,
		                  arrival->account, cache->now);
	}
	return entry;
}

struct entry *cache_add(struct cache *cache, const struct arrival *arrival, float cost)
{
	struct cache_counters *counters = cache->around.counters;
	size_t length = arrival->data->wire.length;

	if (UNLIKELY(cache->accounts->all[arrival->account].quota_owner) &&
	    !quota_make_room(cache, arrival)) {
		if (arrival->requests == 0)
			probation_turn_away(cache, arrival);
		return NULL;
	}
	/* Under a limit that has just been lowered one leaves for one, and maintenance does the
	 * rest. */
	if (cache->store.entries >= cache->entry_limit &&
	    (!evict_next(cache) || cache->entry_limit == 0))
		return NULL;
	while (!store_fits(&cache->store, length))
		if (!evict_next(cache))
			return NULL;

	struct entry *entry = store_add(&cache->store, arrival->hash, arrival->data,
	                                arrival->latency, arrival->account, cache->now);
	if (UNLIKELY(!entry) &&
	    (arrival->is_restored || !(entry = add_to_fragmented(cache, arrival)))) {
		counters->store_failures++;
		return NULL;
	}
	ranking_of(entry)->cost = cost;
	ranking_of(entry)->central = arrival->central;
	ranking_of(entry)->upstream = (uint8_t)arrival->upstream;
	ranking_of(entry)->distance = (uint8_t)arrival->distance;
	ranking_of(entry)->lacked_share = arrival->up_share == SHARE_UNKNOWN;
	ranking_of(entry)->wanted_fresh = arrival->must_be_fresh;

	accounts_add_entry(cache->accounts, entry);
	counters->entries++;
	counters->bytes += length;
	counters->stored++;
	counters->stored_bytes += length;
	/* For a segmented object, noting the first segment is enough. */
	if (arrival->by_prefix || arrival->data->name.segment == 0) {
		store_note_prefixes(&cache->store, cache->around.hasher, entry,
		                    arrival->is_restored);
		versions_note(cache->around.versions, cache->around.hasher, entry_name(entry));
	}
	return entry;
}

static void make_resident(struct cache *cache, struct entry *entry, float count)
{
	ranking_of(entry)->level = cache->popularity.level;
	popularity_set(&cache->popularity, entry, count);
	if (UNLIKELY(account_of_entry(cache->accounts, entry)->quota_owner)) {
		quota_take_resident(cache, entry);
		return;
	}
	cache->eviction->insert(cache, entry);
	if (!cache->eviction->count_miss)
		victim_lookahead_note_newcomer(&cache->victim_lookahead, &cache->store, entry);
}

static void count_miss(struct cache *cache, struct candidate *candidate)
{
	if (cache->eviction->count_miss) {
		cache->eviction->count_miss(cache, candidate);
		return;
	}
	candidate->count = candidate->past.count + (float)candidate->requests;
	age_by_requests(cache, candidate->requests);
}

static bool admit(struct cache *cache, uint64_t hash, const struct candidate *candidate)
{
	struct cache_counters *counters = cache->around.counters;

	if (!cache->admission->admit(cache, candidate)) {
		counters->rejected++;
		cache->filled |= !candidate->fits;
		remember(cache, hash, (struct recollection){candidate->count, 0});
		return false;
	}
	counters->admitted++;
	counters->admitted_latency_samples += candidate->latency > 0;
	counters->admitted_latency_total += candidate->latency;
	return true;
}

float cache_cost_of(const struct cache *cache, const struct arrival *arrival)
{
	if (cache->admission->cost)
		return cache->admission->cost(arrival);

	/* `auto` ignores size. The constant 1 KiB only keeps its costs within the ranks' range. */
	size_t size = cache->eviction == &eviction_auto
	                      ? KIB
	                      : (size_t)entry_units(arrival->data->wire.length) * HEAP_UNIT;
	return arrival->delay * 1e-9F / (float)size;
}

static struct entry *turn_away(struct cache *cache, const struct arrival *arrival,
                               enum cache_status why)
{
	cache_note_not_kept(cache, arrival->hash, arrival->data, why);
	return NULL;
}

static NEVER_INLINE enum cache_status why_no_room(const struct cache *cache, unsigned account,
                                                  const struct data *data)
{
	return quota_fits(cache, account, data->wire.length) ? CACHE_no_room : CACHE_over_quota;
}

struct entry *cache_offer(struct cache *cache, const struct arrival *arrival)
{
	const struct data *data = arrival->data;

	if (UNLIKELY(!cache->params->store_admits))
		return turn_away(cache, arrival, CACHE_admission_off);
	if (UNLIKELY(cache->accounts->all[arrival->account].forbids_cache))
		return turn_away(cache, arrival, CACHE_prefix_rule);

	struct entry *old = store_find(&cache->store.view, arrival->hash, name_span(&data->name));
	struct candidate candidate = {
		.requests = arrival->requests,
		.cost = cache_cost_of(cache, arrival),
		.latency = arrival->latency,
		.units = entry_units(data->wire.length),
		.ends_object = data->segments_after == 0,
		.upstream = (uint8_t)arrival->upstream,
		.central = arrival->central,
		.replaces = old && !ranking_of(old)->on_probation,
	};

	/* A newer copy inherits the old one's request count, and bypasses admission. */
	if (candidate.replaces) {
		candidate.past = past_of(cache, old);
		take_out(cache, old);
		count_miss(cache, &candidate);
	} else {
		if (old)
			cache_discard(cache, old, CACHE_prefetch_unused);
		if (arrival->requests == 0)
			return probation_add(cache, arrival, candidate.cost)
			               ?: turn_away(cache, arrival,
			                            why_no_room(cache, arrival->account, data));
		candidate.past = recall(cache, arrival->hash);
		candidate.fits = cache_fits(cache, data->wire.length);
		candidate.is_filling = candidate.fits && is_filling(cache);
		count_miss(cache, &candidate);
		if (!admit(cache, arrival->hash, &candidate))
			return turn_away(cache, arrival, CACHE_refused);
	}

	struct entry *entry = cache_add(cache, arrival, candidate.cost);
	if (!entry)
		return turn_away(cache, arrival, why_no_room(cache, arrival->account, data));
	make_resident(cache, entry, candidate.count);
	return entry;
}

/* Handles the first request for a prefetched entry, which the policies treat as a miss. */
static void end_probation(struct cache *cache, struct entry *entry)
{
	struct candidate candidate = {
		.past = recall(cache, entry->hash),
		.requests = 1,
		.cost = ranking_of(entry)->cost,
		.latency = entry->latency_us * MICROSECOND,
		.units = entry->units,
		.ends_object = entry->segments_after == 0,
		.upstream = ranking_of(entry)->upstream,
		.central = ranking_of(entry)->central,
		.fits = cache_fits(cache, entry->length),
		.is_filling = is_filling(cache),
	};

	cache->around.counters->prefetch_used++;
	count_miss(cache, &candidate);
	if (!admit(cache, entry->hash, &candidate)) {
		note_entry_leaves(cache, entry, CACHE_refused);
		take_out(cache, entry);
		return;
	}
	probation_leave(cache, entry);
	cache_dequeue(cache, entry);
	make_resident(cache, entry, candidate.count);
}

void cache_note_hits(struct cache *cache, struct entry *const *entries, unsigned count)
{
	struct entry *residents[64];
	unsigned resident_count = 0;

	for (unsigned i = 0; i < count; i++) {
		if (UNLIKELY(entry_is_removed(entries[i])))
			continue;
		if (UNLIKELY(ranking_of(entries[i])->on_probation))
			end_probation(cache, entries[i]);
		else if (UNLIKELY(ranking_of(entries[i])->under_quota))
			quota_note_hit(cache, entries[i]);
		else
			residents[resident_count++] = entries[i];
	}
	if (!cache->eviction->count_miss) {
		for (unsigned i = 0; i < resident_count; i++) {
			popularity_add(&cache->popularity, residents[i], 1);
			/*
			 * Kept up under every policy, so that a switch to `auto` knows what is
			 * popular.
			 */
			ranking_of(residents[i])->hit_since_ranked = true;
			ranking_of(residents[i])->is_reread = true;
		}
		age_by_requests(cache, resident_count);
	}
	if (resident_count > 0 && cache->eviction->touch)
		cache->eviction->touch(cache, residents, resident_count);
}

void cache_reclaim(struct cache *cache)
{
	store_reclaim(&cache->store);
}

void cache_maintain(struct cache *cache)
{
	for (unsigned step = 0; step < ENTRIES_PER_STEP; step++) {
		struct entry *oldest = queue_first(&cache->queues, PROBATION_HEAD);

		if (oldest && probation_ends(cache, oldest) <= cache->now)
			cache_discard(cache, oldest, CACHE_prefetch_unused);
		else if (cache->store.entries <= cache->entry_limit || !evict_next(cache))
			break;
	}
	if (spent_sweep_due(cache) <= cache->now)
		spent_sweep_some(cache);
	if (recount_due(cache) <= cache->now)
		recount_step(cache);
	store_reclaim(&cache->store);
}

uint64_t cache_maintenance_due(const struct cache *cache)
{
	const struct entry *oldest = queue_first(&cache->queues, PROBATION_HEAD);

	if (cache->store.entries > cache->entry_limit)
		return 0;

	uint64_t probation = oldest ? probation_ends(cache, oldest) : NEVER;
	uint64_t sweep = spent_sweep_due(cache);
	uint64_t recount = recount_due(cache);
	uint64_t background = LESSER(sweep, recount);

	return LESSER(probation, background);
}
