/* Listing and erasing a shard's Data, taking it out for a snapshot, and putting it back. */
#include "policy/policy.h"

static struct cached_data describe(const struct cache *cache, const struct entry *entry)
{
	bool on_probation = ranking_of(entry)->on_probation;

	return (struct cached_data){
		.wire = entry_wire(entry),
		.fresh_until = entry->fresh_until,
		.latency = entry->latency_us * MICROSECOND,
		.requests = on_probation ? 0 : popularity_of(&cache->popularity, entry),
		.name = entry_name(entry),
		.on_probation = on_probation,
	};
}

bool cache_walk(struct cache *cache, struct span prefix, uint64_t *cursor, cache_visitor *visit,
                void *context)
{
	const struct store_view *view = &cache->store.view;
	uint64_t positions = index_positions(&view->index);
	uint64_t end = LESSER(*cursor + INDEX_POSITIONS_PER_STEP, positions);
	block_ref block;

	for (unsigned seen = 0;
	     seen < ENTRIES_PER_STEP && (block = index_seek(&view->index, cursor, end));
	     seen++, ++*cursor) {
		struct entry *entry = store_entry(view, block);

		if (!name_starts_with(entry_name(entry), prefix))
			continue;
		struct cached_data cached = describe(cache, entry);
		enum visit verdict = visit(context, &cached);

		if (verdict == VISIT_STOP)
			break;
		if (verdict == VISIT_ERASE)
			cache_discard(cache, entry, CACHE_erased);
	}
	store_reclaim(&cache->store);
	return *cursor < positions;
}

bool cache_restore(struct cache *cache, const struct cached_data *cached)
{
	struct data data;

	if (!cache->params->store_admits || data_parse(cached->wire, &data) != PARSE_OK ||
	    !cache_fits(cache, data.wire.length))
		return false;

	/* The old paths' fair shares no longer apply, so the cost comes from the latency alone. */
	struct arrival arrival = {
		.data = &data,
		.hash = name_key(cache->around.hasher, &data.name).name,
		.latency = GREATER(cached->latency, MICROSECOND),
		.delay = (float)GREATER(cached->latency, MICROSECOND),
		.up_share = SHARE_UNKNOWN,
		.down_share = SHARE_UNKNOWN,
		.distance = DISTANCE_FAR,
		.account = accounts_match(cache->accounts, name_span(&data.name)),
		.is_restored = true,
	};
	if (cache->accounts->all[arrival.account].forbids_cache ||
	    !quota_fits(cache, arrival.account, data.wire.length) ||
	    store_find(&cache->store.view, arrival.hash, name_span(&data.name)))
		return false;

	/* Other workers can find the entry once it is added, so correct its freshness first. */
	uint64_t time_left = cached->fresh_until - LESSER(cached->fresh_until, cache->now);
	float cost = cache_cost_of(cache, &arrival);

	data.freshness_ms = (uint32_t)LESSER(data.freshness_ms, time_left / MILLISECOND);
	arrival.latency = cached->latency;

	struct entry *entry = cache_add(cache, &arrival, cost);
	if (!entry)
		return false;
	ranking_of(entry)->level = cache->popularity.level;
	popularity_set(&cache->popularity, entry, cached->requests);
	if (!quota_take_resident(cache, entry))
		(cache->eviction->restore ?: cache->eviction->insert)(cache, entry);
	/* It is worth less than all that came before it, so it leaves first among those of its
	 * rank. */
	queue_move_to_front(&cache->queues, entry);
	return true;
}
