/* The calls that change or list a forwarder's parameters, routes and cache, between bursts. */
#include "forward/pipeline.h"

void forwarder_set_params(struct forwarder *forwarder, const struct policy_params *params)
{
	uint64_t limit = params->entry_limit;

	memcpy(&forwarder->params, params, policy_params_size(params));
	forwarder->params.face_count = LESSER(params->face_count, POLICY_FACES_MAX);
	cache_set_params(&forwarder->cache, &forwarder->params,
	                 limit / forwarder->workers +
	                         (forwarder->worker < limit % forwarder->workers));
	/* Earlier prefetch checks covered only the narrower window, so they must be repeated. */
	if (faces_apply_params(forwarder))
		readahead_look_again(&forwarder->readahead);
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
	struct next_hop marked[ROUTE_MAX_HOPS];
	struct name name;

	if (name_parse(prefix, &name) != PARSE_OK || prefix.length > NDN_PACKET_MAX ||
	    name.depth + name_has_digest(&name) > ROUTE_MAX_DEPTH || count > ROUTE_MAX_HOPS ||
	    strategy >= STRATEGY_COUNT)
		return ROUTE_INVALID;
	catch_up(forwarder, now);
	for (unsigned i = 0; i < count; i++)
		marked[i] = hops[i];
	forwarder->review.waiting.new_hops |=
		note_joiners(forwarder, fib_find(fib, prefix), marked, count);

	bool is_set = fib_set(fib, prefix, strategy, marked, count);
	forwarder->hooks.counters->fib_entries = fib->routes_with_hops;
	finish_burst(forwarder);
	return is_set ? ROUTE_OK : ROUTE_TABLE_FULL;
}

void forwarder_tune_route(struct forwarder *forwarder, struct span prefix,
                          const struct strategy_tuning *tuning)
{
	fib_tune(&forwarder->fib, prefix, tuning);
}

void forwarder_remove_route(struct forwarder *forwarder, struct span prefix)
{
	fib_remove(&forwarder->fib, prefix);
	forwarder->hooks.counters->fib_entries = forwarder->fib.routes_with_hops;
}

bool forwarder_clear_routes(struct forwarder *forwarder, uint64_t *cursor)
{
	bool has_more = fib_clear_some(&forwarder->fib, cursor);

	forwarder->hooks.counters->fib_entries = forwarder->fib.routes_with_hops;
	return has_more;
}

void forwarder_list_prefixes(struct forwarder *forwarder, const struct listed_prefix *list,
                             unsigned count)
{
	accounts_set(cache_accounts(&forwarder->cache), list, count, forwarder->workers);
}

const struct accounts *forwarder_accounts(const struct forwarder *forwarder)
{
	return cache_accounts(&forwarder->cache);
}

bool forwarder_walk_cache(struct forwarder *forwarder, struct span prefix, uint64_t *cursor,
                          cache_visitor *visit, void *context)
{
	return cache_walk(&forwarder->cache, prefix, cursor, visit, context);
}

bool forwarder_restore(struct forwarder *forwarder, const struct cached_data *cached, uint64_t now)
{
	cache_set_time(&forwarder->cache, GREATER(now, forwarder->now));
	return cache_restore(&forwarder->cache, cached);
}
