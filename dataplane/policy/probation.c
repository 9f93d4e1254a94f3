/* Probation: where prefetched Data waits, outside the policies, for its first request. */
#include "policy/policy.h"

bool cache_is_on_probation(const struct entry *entry)
{
	return ranking_of(entry)->on_probation;
}

uint64_t probation_ends(const struct cache *cache, const struct entry *entry)
{
	uint64_t now_ms = cache->now / MILLISECOND;
	uint32_t waited_ms = (uint32_t)now_ms - ranking_of(entry)->arrived_ms;

	return (now_ms - waited_ms) * MILLISECOND + cache->params->probation_time;
}

/* In the first eighth of its probation, an entry is assumed to be about to be read. */
static bool is_awaited(const struct cache *cache, const struct entry *entry)
{
	return probation_ends(cache, entry) > cache->now + cache->params->probation_time / 8 * 7;
}

/* Probation may exceed an eighth of the stored Data only with entries about to be read. */
struct entry *probation_forsaken(const struct cache *cache)
{
	if (cache->probation_units <= cache->store.units / 8 || !cache->params->prefetch_adapts)
		return NULL;

	struct entry *oldest = queue_first(&cache->queues, PROBATION_HEAD);
	return is_awaited(cache, oldest) ? NULL : oldest;
}

/* The entry that must leave probation for one of this size, if any must. */
static struct entry *in_the_way(const struct cache *cache, unsigned units)
{
	double share = cache->params->probation_share;
	bool is_full =
		cache->probation_units + units > share * cache->store.max_units ||
		(double)cache->around.counters->probation_entries + 1 > share * cache->entry_limit;

	return is_full ? queue_first(&cache->queues, PROBATION_HEAD) : NULL;
}

bool cache_has_probation_room(const struct cache *cache)
{
	const struct entry *oldest = queue_first(&cache->queues, PROBATION_HEAD);

	return !oldest || !in_the_way(cache, oldest->units) || !is_awaited(cache, oldest);
}

void probation_turn_away(struct cache *cache, const struct arrival *arrival)
{
	cache->around.counters->prefetch_wasted++;
	cache->around.counters->prefetch_wasted_bytes += arrival->data->wire.length;
	cache->around.on_removal(cache->around.context, arrival->hash, true);
}

NEVER_INLINE struct entry *probation_add(struct cache *cache, const struct arrival *arrival,
                                         float cost)
{
	unsigned units = entry_units(arrival->data->wire.length);
	struct entry *entry;

	/* Drop the new segment, not the oldest: readers go in order, and need the oldest first. */
	if (cache->params->prefetch_adapts && !cache_has_probation_room(cache)) {
		probation_turn_away(cache, arrival);
		return NULL;
	}
	/* Free only the room that this entry needs, even if the share has just been lowered. */
	for (unsigned freed = 0; freed < units && (entry = in_the_way(cache, units));
	     freed += entry->units)
		cache_discard(cache, entry, CACHE_prefetch_unused);
	entry = cache_add(cache, arrival, cost);
	if (!entry)
		return NULL;
	ranking_of(entry)->on_probation = true;
	ranking_of(entry)->arrived_ms = (uint32_t)(cache->now / MILLISECOND);
	queue_append(&cache->queues, PROBATION_HEAD, entry);
	cache->probation_units += units;
	cache->around.counters->probation_entries++;
	return entry;
}

void probation_leave(struct cache *cache, struct entry *entry)
{
	ranking_of(entry)->on_probation = false;
	cache->probation_units -= entry->units;
	cache->around.counters->probation_entries--;
}
