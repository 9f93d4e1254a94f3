/* Taking a shard's Data out for a snapshot, and putting it back. */
#include "forward/pipeline.h"
#include "policy/policy.h"

enum { EXPORT_SLICE = 256 * INDEX_SLOTS };

bool forwarder_export(const struct forwarder *forwarder, uint64_t *cursor,
                      bool (*take)(void *context, const struct kept_data *kept), void *context)
{
	const struct cache *cache = &forwarder->cache;
	const struct store_view *view = &cache->store.view;
	uint64_t positions = index_positions(&view->index);

	for (uint64_t end = LESSER(*cursor + EXPORT_SLICE, positions); *cursor < end; ++*cursor) {
		block_ref block = index_at(&view->index, *cursor);
		const struct entry *entry = store_entry(view, block);

		if (block && entry->state == ENTRY_RESIDENT &&
		    !take(context, &(struct kept_data){
					   .wire = entry_wire(entry),
					   .fresh_until = entry->fresh_until,
					   .latency = entry->latency_us * MICROSECOND,
					   .requests = popularity_of(&cache->popularity, entry),
				   }))
			break;
	}
	return *cursor < positions;
}

unsigned node_owner_of(const struct node *node, const struct name *name)
{
	return shard_of(name_key(&node->hasher, name).object, node->config.workers);
}

/* Shares were those of the old paths, so the latency alone speaks for the cost. */
static float restored_cost(const struct cache *cache, const struct data *data, uint64_t latency)
{
	const struct arrival arrival = {.data = data,
	                                .latency = GREATER(latency, MICROSECOND),
	                                .delay = (float)GREATER(latency, MICROSECOND),
	                                .up_share = SHARE_UNKNOWN,
	                                .down_share = SHARE_UNKNOWN};

	return cache_cost_of(cache, &arrival);
}

/* It is worth less than all that came before it, so it leaves first among those of its rank. */
static void queue_first(struct cache *cache, struct entry *entry)
{
	const struct queues *queues = &cache->store.queues;

	cache->eviction->insert(cache, entry);

	const struct entry *head = queue_entry(queues, entry->next);

	queue_unlink(queues, entry);
	queue_append(queues, head->next, entry);
}

bool forwarder_restore(struct forwarder *forwarder, const struct kept_data *kept, uint64_t now)
{
	struct cache *cache = &forwarder->cache;
	struct store *store = &cache->store;
	struct data data;

	if (!cache->params->store_admits || data_parse(kept->wire, &data) != PARSE_OK ||
	    store->entries >= cache->entry_limit || !store_fits(store, data.wire.length))
		return false;

	uint64_t hash = name_key(&forwarder->node->hasher, &data.name).name;

	if (store_find(&store->view, hash, name_span(&data.name)))
		return false;

	/* A reader may find it as soon as it is added, so its freshness must be right by then. */
	uint64_t time_left = kept->fresh_until - LESSER(kept->fresh_until, now);

	data.freshness_ms = (uint32_t)LESSER(data.freshness_ms, time_left / MILLISECOND);

	struct entry *entry = store_add(store, hash, &data, kept->latency, now);

	if (!entry)
		return false;
	entry->cost = restored_cost(cache, &data, kept->latency);
	entry->cost_level = cache->popularity.level;
	popularity_set(&cache->popularity, entry, kept->requests);
	queue_first(cache, entry);
	/* The order of arrival is lost, so the freshest name under a prefix stands for it. */
	if (data.name.segment == 0)
		note_prefixes(forwarder, entry, true);
	cache->counters->entries++;
	cache->counters->bytes += entry->length;
	return true;
}
