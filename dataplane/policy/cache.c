#include "policy/cache.h"

#include <math.h>

#include "policy/policy.h"

enum {
	/* One part in this many of the cache's size remembers names that are not in it. */
	HISTORY_DIVISOR = 80,
	MIN_HISTORY_LINES = 1024,
	/* Further victims to try when free memory is in pieces, before moving entries. */
	EXTRA_VICTIMS = 4,
	HALF_LIVES_PER_COST_HALF_LIFE = 2,
};

#define X(id, name, table) &(table),
static const struct admission_policy *const admission_policies[] = {ADMISSION_POLICIES(X)};
static const struct eviction_policy *const eviction_policies[] = {EVICTION_POLICIES(X)};
#undef X

void cache_layout(struct cache *cache, struct arena *arena, uint64_t bytes)
{
	uint64_t history = bytes / HISTORY_DIVISOR;

	*cache = (struct cache){0};
	tuner_layout(&cache->tuner, arena);
	store_layout(&cache->store, arena, bytes - history, QUEUE_HEADS,
	             (uint32_t)GREATER(history / CACHE_LINE, MIN_HISTORY_LINES));
	popularity_init(&cache->popularity, &cache->store.view.index);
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

void cache_set_params(struct cache *cache, const struct policy_params *params, uint64_t entry_limit)
{
	const struct eviction_policy *eviction =
		eviction_policies[params->eviction < EVICTION_COUNT ? params->eviction : 0];

	/* Ranks mean different things to different policies; a hit gives an entry its new one. */
	if (cache->eviction && cache->eviction != eviction)
		queues_flatten(&cache->queues);
	cache->eviction = eviction;
	cache->admission =
		admission_policies[params->admission < ADMISSION_COUNT ? params->admission : 0];
	if (params->admission == ADMISSION_LAC && params->lac_as_printed)
		cache->admission = &admission_lac_as_printed;
	cache->needs = cache->admission->needs | eviction->needs;
	cache->params = params;
	cache->entry_limit = (uint32_t)LESSER(entry_limit, cache->store.max_entries);

	tuner_set_capacity(&cache->tuner, cache->store.max_units, cache->entry_limit);

	int64_t step = requests_per_ageing_step(cache);
	cache->requests_until_ageing = LESSER(cache->requests_until_ageing, step);
}

static NEVER_INLINE void age_one_rank(struct cache *cache)
{
	popularity_step(&cache->popularity);
	queues_age(&cache->queues);
}

static bool is_tuned(const struct cache *cache)
{
	return (cache->eviction->needs & NEEDS_TUNING) != 0;
}

static void count_requests(struct cache *cache, unsigned requests)
{
	if (is_tuned(cache) || LIKELY((cache->requests_until_ageing -= requests) > 0))
		return;
	cache->requests_until_ageing = requests_per_ageing_step(cache);
	age_one_rank(cache);
}

static struct observation request_for(const struct entry *entry)
{
	return (struct observation){entry->hash, ranking_of(entry)->cost, entry->units, 1,
	                            entry->segments_after};
}

static void tune_on_miss(struct cache *cache, struct observation seen)
{
	struct tuner *tuner = &cache->tuner;

	if (!is_tuned(cache))
		return;
	cache->ranks_to_age += RANKS_PER_OCTAVE * tuner_note_miss(tuner, seen.units, cache->filled);
	while (cache->ranks_to_age >= 1) {
		age_one_rank(cache);
		cache->ranks_to_age--;
	}
	if (tuner_samples(tuner, seen.hash)) {
		tuner_observe(tuner, seen);
		cache->around.counters->count_half_life =
			(uint64_t)(1 / tuner->half_lives_per_miss[tuner->mode]);
	}
}

float entry_utility(const struct cache *cache, const struct entry *entry)
{
	float half_lives = (float)(cache->popularity.level - ranking_of(entry)->cost_level) /
	                   (LEVELS_PER_HALF_LIFE * HALF_LIVES_PER_COST_HALF_LIFE);

	return ranking_of(entry)->cost * exp2f(-half_lives) *
	       popularity_of(&cache->popularity, entry);
}

struct entry *first_in_line(struct cache *cache)
{
	return queue_lowest(&cache->queues);
}

static bool keeps_history(const struct cache *cache)
{
	return cache_needs(cache, NEEDS_HISTORY);
}

static float recall(struct cache *cache, uint64_t hash)
{
	return keeps_history(cache) ? popularity_recall(&cache->popularity, hash) : 0;
}

static void remember(struct cache *cache, uint64_t hash, float count)
{
	if (keeps_history(cache))
		popularity_remember(&cache->popularity, hash, count, &cache->random);
}

static void take_out(struct cache *cache, struct entry *entry, enum removal removal)
{
	if (ranking_of(entry)->on_probation)
		probation_leave(cache, entry);
	cache->around.counters->entries--;
	cache->around.counters->bytes -= entry->length;
	cache->around.on_removal(cache->around.context, removal);
	scout_note_removal(&cache->scout, entry);
	queue_unlink(&cache->queues, entry);
	store_remove(&cache->store, entry);
}

void cache_discard(struct cache *cache, struct entry *entry, enum removal removal)
{
	if (ranking_of(entry)->on_probation) {
		cache->around.counters->prefetch_wasted++;
		cache->around.counters->prefetch_wasted_bytes += entry->length;
	} else {
		remember(cache, entry->hash, popularity_of(&cache->popularity, entry));
	}
	take_out(cache, entry, removal);
}

static void evict(void *context, struct entry *entry)
{
	struct cache *cache = context;

	cache->around.counters->evicted++;
	cache->filled = true;
	cache_discard(cache, entry, REMOVAL_ORDINARY);
}

static void follow_move(void *context, struct entry *entry)
{
	const struct cache *cache = context;

	queue_relink(&cache->queues, entry);
}

static bool evict_next(struct cache *cache)
{
	struct entry *victim = probation_forsaken(cache);

	if (!victim)
		victim = cache->eviction->victim(cache);

	if (!victim)
		victim = queue_oldest_on_probation(&cache->queues);
	if (!victim)
		return false;
	scout_advance(&cache->scout, &cache->store, &cache->queues,
	              keeps_history(cache) ? &cache->popularity : NULL, victim);
	evict(cache, victim);
	return true;
}

bool cache_fits(const struct cache *cache, size_t length)
{
	return cache->store.entries < cache->entry_limit && store_fits(&cache->store, length);
}

/*
 * Once full, the store counts as full until it is well below that. Otherwise each gap left by a
 * large victim or an ended probation would let in something that admission would refuse.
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

	/* While readers hold memory up, evicting more would not help. */
	for (unsigned tries = 0; !entry && tries <= EXTRA_VICTIMS && store_reclaim(store);
	     tries++) {
		if (tries == EXTRA_VICTIMS || !evict_next(cache)) {
			scout_note_moves(&cache->scout);
			store_vacate(store, arrival->data->wire.length,
			             &(struct store_owner){follow_move, evict, cache});
		}
		entry = store_add(store, arrival->hash, arrival->data, arrival->latency,
		                  cache->now);
	}
	return entry;
}

struct entry *cache_add(struct cache *cache, const struct arrival *arrival, float cost)
{
	size_t length = arrival->data->wire.length;

	/* Under a limit that has just been lowered one leaves for one, and maintenance does the
	 * rest. */
	if (cache->store.entries >= cache->entry_limit &&
	    (!evict_next(cache) || cache->entry_limit == 0))
		return NULL;
	while (!store_fits(&cache->store, length))
		if (!evict_next(cache))
			return NULL;

	struct entry *entry = store_add(&cache->store, arrival->hash, arrival->data,
	                                arrival->latency, cache->now);
	if (UNLIKELY(!entry) &&
	    (arrival->is_restored || !(entry = add_to_fragmented(cache, arrival)))) {
		cache->around.counters->store_failures++;
		return NULL;
	}
	ranking_of(entry)->cost = cost;
	ranking_of(entry)->central = arrival->central;

	cache->around.counters->entries++;
	cache->around.counters->bytes += length;
	/* Of a segmented object, the first segment stands for all. */
	if (arrival->by_prefix || arrival->data->name.segment == 0)
		store_note_prefixes(&cache->store, cache->around.hasher, entry,
		                    arrival->is_restored);
	return entry;
}

void cache_make_resident(struct cache *cache, struct entry *entry, float count)
{
	ranking_of(entry)->cost_level = cache->popularity.level;
	popularity_set(&cache->popularity, entry, count);
	cache->eviction->insert(cache, entry);
}

static bool admit(struct cache *cache, uint64_t hash, const struct candidate *candidate)
{
	struct cache_counters *counters = cache->around.counters;

	if (!cache->admission->admit(cache, candidate)) {
		counters->rejected++;
		cache->filled |= !candidate->fits;
		remember(cache, hash, candidate->count);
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
	return arrival->delay * 1e-9F /
	       (float)(entry_units(arrival->data->wire.length) * HEAP_UNIT);
}

struct entry *cache_offer(struct cache *cache, const struct arrival *arrival)
{
	const struct data *data = arrival->data;

	if (UNLIKELY(!cache->params->store_admits))
		return NULL;
	count_requests(cache, arrival->requests);

	struct entry *old = store_find(&cache->store.view, arrival->hash, name_span(&data->name));
	bool replaces = old && !ranking_of(old)->on_probation;
	struct candidate candidate = {
		.count = (float)arrival->requests,
		.cost = cache_cost_of(cache, arrival),
		.latency = arrival->latency,
		.central = arrival->central,
	};

	/* A newer copy takes over the older one's place, without asking admission again. */
	if (replaces) {
		candidate.count += popularity_of(&cache->popularity, old);
		take_out(cache, old, REMOVAL_ORDINARY);
	} else {
		if (old)
			cache_discard(cache, old, REMOVAL_ORDINARY);
		if (arrival->requests == 0)
			return probation_add(cache, arrival, candidate.cost);
		tune_on_miss(cache,
		             (struct observation){arrival->hash, candidate.cost,
		                                  entry_units(data->wire.length), arrival->requests,
		                                  data_segments_after(data)});
		candidate.count += recall(cache, arrival->hash);
		candidate.fits = cache_fits(cache, data->wire.length);
		candidate.is_filling = is_filling(cache) && candidate.fits;
		if (!admit(cache, arrival->hash, &candidate))
			return NULL;
	}

	struct entry *entry = cache_add(cache, arrival, candidate.cost);
	if (!entry)
		return NULL;
	cache_make_resident(cache, entry, candidate.count);
	scout_note_newcomer(&cache->scout, &cache->store, entry);
	return entry;
}

static void end_probation(struct cache *cache, struct entry *entry)
{
	tune_on_miss(cache, request_for(entry));

	struct candidate candidate = {
		.count = 1 + recall(cache, entry->hash),
		.cost = ranking_of(entry)->cost,
		.latency = entry->latency_us * MICROSECOND,
		.central = ranking_of(entry)->central,
		.fits = cache_fits(cache, entry->length),
		.is_filling = is_filling(cache),
	};

	cache->around.counters->prefetch_used++;
	if (!admit(cache, entry->hash, &candidate)) {
		take_out(cache, entry, REMOVAL_ORDINARY);
		return;
	}
	probation_leave(cache, entry);
	queue_unlink(&cache->queues, entry);
	cache_make_resident(cache, entry, candidate.count);
}

void cache_note_hits(struct cache *cache, struct entry *const *entries, unsigned count)
{
	struct entry *residents[64];
	unsigned resident_count = 0;

	for (unsigned i = 0; i < count; i++) {
		struct entry *entry = entries[i];

		if (UNLIKELY(entry->is_removed))
			continue;
		if (LIKELY(!ranking_of(entry)->on_probation)) {
			popularity_count_hit(&cache->popularity, entry);
			ranking_of(entry)->hit_since_ranked = true;
			residents[resident_count++] = entry;
			if (UNLIKELY(tuner_samples(&cache->tuner, entry->hash)) && is_tuned(cache))
				tuner_observe(&cache->tuner, request_for(entry));
		} else {
			end_probation(cache, entry);
		}
	}
	if (resident_count > 0 && cache->eviction->touch)
		cache->eviction->touch(cache, residents, resident_count);
	count_requests(cache, count);
}

void cache_reclaim(struct cache *cache)
{
	store_reclaim(&cache->store);
}

void cache_maintain(struct cache *cache)
{
	for (unsigned step = 0; step < ENTRIES_PER_STEP; step++) {
		struct entry *oldest = queue_oldest_on_probation(&cache->queues);

		if (oldest && probation_ends(cache, oldest) <= cache->now)
			cache_discard(cache, oldest, REMOVAL_ORDINARY);
		else if (cache->store.entries <= cache->entry_limit || !evict_next(cache))
			break;
	}
	store_reclaim(&cache->store);
}

uint64_t cache_maintenance_due(const struct cache *cache)
{
	const struct entry *oldest = queue_oldest_on_probation(&cache->queues);

	if (cache->store.entries > cache->entry_limit)
		return 0;
	return oldest ? probation_ends(cache, oldest) : NEVER;
}
