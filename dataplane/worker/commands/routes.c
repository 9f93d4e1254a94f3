/* The request that changes routes, which each worker applies to its own copy of the FIB. */
#include "worker/commands/request.h"
#include "worker/worker.h"

/* No packet meets a change half made, unless it has more routes or next hops than this. */
enum { ROUTES_PER_STEP = 64, HOPS_PER_STEP = 2 * ROUTE_MAX_HOPS };

struct route_change {
	struct span prefix; /* owned */
	const char *uri;
	bool is_removal;
	unsigned strategy, hop_count;
	const char *parameters; /* or NULL */
	struct strategy_tuning tuning;
	struct next_hop *hops; /* owned */
};

struct route_batch {
	struct route_change *changes;
	size_t count;
	bool replace;
	/* The first change that was refused. Every FIB is alike, so worker 0 speaks for all. */
	const struct route_change *refused;
	enum route_status reason;
	struct progress {
		size_t applied;
		uint64_t cursor; /* of the removal of all routes */
		bool is_cleared;
	} workers[WORKERS_MAX];
};

static bool read_hops(struct command_request *request, const json_t *hops,
                      struct route_change *change)
{
	size_t index;
	json_t *hop;

	if (json_array_size(hops) > ROUTE_MAX_HOPS)
		return REFUSE(request, REQUEST_MALFORMED, "%.300s may have at most %d next hops",
		              change->uri, ROUTE_MAX_HOPS);
	change->hops = calloc(json_array_size(hops) + 1, sizeof(*change->hops));
	if (!change->hops)
		return REFUSE(request, REQUEST_FAILED, "out of memory");
	json_array_foreach(hops, index, hop) {
		json_int_t face = json_integer_value(json_array_get(hop, 0));
		json_int_t cost = json_integer_value(json_array_get(hop, 1));
		json_int_t depth = json_integer_value(json_array_get(hop, 2));

		if (face <= 0 || face > UINT32_MAX || cost < 0)
			return REFUSE(request, REQUEST_MALFORMED,
			              "a next hop is a face and a cost");
		change->hops[change->hop_count++] = (struct next_hop){
			(uint32_t)face, (uint32_t)LESSER(cost, UINT32_MAX), (uint8_t)depth};
	}
	return true;
}

static bool read_change(struct command_request *request, const json_t *route,
                        struct route_change *change)
{
	const json_t *uri = json_object_get(route, "prefix");
	uint8_t buffer[NDN_PACKET_MAX];
	struct span prefix;

	change->uri = json_string_value(uri);
	change->is_removal = !json_object_get(route, "hops");
	if (!request_name(request, uri, buffer, &prefix) ||
	    !request_choice(request, route, "strategy", strategy_names, STRATEGY_COUNT,
	                    &change->strategy) ||
	    !request_text(request, route, "parameters", &change->parameters) ||
	    !read_hops(request, json_object_get(route, "hops"), change))
		return false;
	if (!strategy_tuning_parse(change->strategy, change->parameters, true, &change->tuning,
	                           &request->error))
		return request_failed(request, REQUEST_MALFORMED);

	uint8_t *copy = malloc(prefix.length + 1);

	if (!copy)
		return REFUSE(request, REQUEST_FAILED, "out of memory");
	change->prefix = (struct span){memcpy(copy, prefix.bytes, prefix.length), prefix.length};
	return true;
}

static void apply_change(struct worker *worker, struct route_batch *batch,
                         const struct route_change *change)
{
	if (change->is_removal) {
		forwarder_remove_route(worker->forwarder, change->prefix);
		return;
	}

	enum route_status status =
		forwarder_set_route(worker->forwarder, change->prefix, change->strategy,
	                            change->hops, change->hop_count, worker->now);
	if (status == ROUTE_OK && change->parameters)
		forwarder_tune_route(worker->forwarder, change->prefix, &change->tuning);
	if (status != ROUTE_OK && worker->index == 0 && !batch->refused) {
		batch->refused = change;
		batch->reason = status;
	}
}

static bool apply_step(void *runner, void *argument)
{
	struct worker *worker = runner;
	struct route_batch *batch = argument;
	struct progress *progress = &batch->workers[worker->index];
	size_t end = LESSER(progress->applied + ROUTES_PER_STEP, batch->count);

	if (batch->replace && !progress->is_cleared) {
		progress->is_cleared =
			!forwarder_clear_routes(worker->forwarder, &progress->cursor);
		return true;
	}
	for (unsigned hops = 0; progress->applied < end && hops < HOPS_PER_STEP;
	     progress->applied++) {
		apply_change(worker, batch, &batch->changes[progress->applied]);
		hops += batch->changes[progress->applied].hop_count;
	}
	return progress->applied < batch->count;
}

static bool apply_everywhere(struct command_request *request, struct route_batch *batch)
{
	struct worker **workers = request->dataplane->workers;
	const struct node_config *node = &request->dataplane->config.node;

	for (unsigned i = 0; i < node->workers; i++)
		thread_call_post_steps(&workers[i]->thread_call, &workers[i]->bell, apply_step,
		                       batch);
	for (unsigned i = 0; i < node->workers; i++)
		thread_call_wait(&workers[i]->thread_call);
	if (!batch->refused)
		return true;
	if (batch->reason == ROUTE_TABLE_FULL)
		return REFUSE(request, REQUEST_FAILED,
		              "the table of %u routes has no room for %.300s; raise limits.routes",
		              node->routes, batch->refused->uri);
	return REFUSE(request, REQUEST_TOO_LONG,
	              "%.300s is too long for a route, which has at most %d components",
	              batch->refused->uri, ROUTE_MAX_DEPTH);
}

bool serve_routes_set(struct command_request *request)
{
	const json_t *routes = json_object_get(request->arguments, "routes");
	struct route_batch batch = {.count = json_array_size(routes)};

	batch.changes = calloc(batch.count + 1, sizeof(*batch.changes));
	if (!batch.changes)
		return REFUSE(request, REQUEST_FAILED, "out of memory");

	bool is_good = request_flag(request, request->arguments, "replace", &batch.replace);

	for (size_t i = 0; is_good && i < batch.count; i++)
		is_good = read_change(request, json_array_get(routes, i), &batch.changes[i]);
	is_good = is_good && apply_everywhere(request, &batch);
	for (size_t i = 0; i < batch.count; i++) {
		free((void *)batch.changes[i].prefix.bytes);
		free(batch.changes[i].hops);
	}
	free(batch.changes);
	return is_good;
}
