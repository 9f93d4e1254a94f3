/* What control changes in a forwarder, and reads from it, between bursts. */
#include "forward/pipeline.h"

enum { WALK_SLICE = 4096 * INDEX_SLOTS };

void forwarder_set_params(struct forwarder *forwarder, const struct policy_params *params)
{
	uint64_t limit = params->entry_limit;

	memcpy(&forwarder->params, params, policy_params_size(params));
	forwarder->params.face_count = LESSER(params->face_count, POLICY_FACES_MAX);
	cache_set_params(&forwarder->cache, &forwarder->params,
	                 limit / forwarder->workers +
	                         (forwarder->worker < limit % forwarder->workers));
	/* A wider window must look past segments that a narrower one was content with. */
	forwarder->cache.removals += faces_apply_params(forwarder);
}

void forwarder_watch(struct forwarder *forwarder, frame_watcher *watcher, void *context)
{
	forwarder->watcher = watcher;
	forwarder->watcher_context = context;
}

enum route_status forwarder_set_route(struct forwarder *forwarder, struct span prefix,
                                      enum strategy_id strategy, const struct next_hop *hops,
                                      unsigned count, uint64_t now)
{
	struct fib *fib = &forwarder->fib;
	struct joiners joiners;
	struct name name;

	if (name_parse(prefix, &name) != PARSE_OK || prefix.length > NDN_PACKET_MAX ||
	    name.depth + name_has_digest(&name) > ROUTE_MAX_DEPTH || count > ROUTE_MAX_HOPS ||
	    strategy >= STRATEGY_COUNT)
		return ROUTE_INVALID;
	catch_up(forwarder, now);
	find_joiners(forwarder, fib_find(fib, prefix), hops, count, &joiners);

	bool is_set = fib_set(fib, prefix, strategy, hops, count);
	forwarder->hooks.counters->fib_entries = fib->routes_with_hops;
	joiners.route = fib_find(fib, prefix);
	if (is_set)
		offer_to_joiners(forwarder, &joiners);
	finish_burst(forwarder);
	return is_set ? ROUTE_OK : ROUTE_TABLE_FULL;
}

void forwarder_remove_route(struct forwarder *forwarder, struct span prefix)
{
	fib_remove(&forwarder->fib, prefix);
	forwarder->hooks.counters->fib_entries = forwarder->fib.routes_with_hops;
}

void forwarder_clear_routes(struct forwarder *forwarder)
{
	fib_clear(&forwarder->fib);
	forwarder->hooks.counters->fib_entries = 0;
}

bool forwarder_walk_cache(struct forwarder *forwarder, struct span prefix, uint64_t *cursor,
                          enum visit (*visit)(void *context, const struct cached_data *data),
                          void *context)
{
	const struct store_view *view = &forwarder->cache.store.view;
	uint64_t positions = index_positions(&view->index);

	for (uint64_t end = LESSER(*cursor + WALK_SLICE, positions); *cursor < end; ++*cursor) {
		block_ref block = index_at(&view->index, *cursor);
		struct entry *entry = store_entry(view, block);

		if (!block || !name_starts_with(entry_name(entry), prefix))
			continue;
		enum visit verdict =
			visit(context, &(struct cached_data){
					       .name = entry_name(entry),
					       .wire = entry_wire(entry),
					       .fresh_until = entry->fresh_until,
					       .on_probation = entry->state == ENTRY_PROBATION,
				       });
		if (verdict == VISIT_STOP)
			return false;
		if (verdict == VISIT_ERASE)
			cache_erase(&forwarder->cache, entry);
	}
	return *cursor < positions;
}
