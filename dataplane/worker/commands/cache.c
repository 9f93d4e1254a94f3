/* Requests to list and erase cached Data, which each worker serves between its bursts. */
#include "common/clock.h"
#include "ndn/uri.h"
#include "worker/commands/request.h"
#include "worker/keeper.h"
#include "worker/worker.h"

/* An errand ends after this long, to let the worker forward. */
#define WALK_SLICE (200 * MICROSECOND)

struct walk {
	struct span prefix;
	enum visit (*visit)(void *context, const struct cached_data *data);
	uint64_t limit, count;
	uint64_t cursor, now;
	bool is_shard_done, has_more;
	json_t *entries;
	size_t budget;
};

static enum visit stop_walk(struct walk *walk)
{
	walk->has_more = true;
	return VISIT_STOP;
}

static enum visit list_entry(void *context, const struct cached_data *data)
{
	struct walk *walk = context;
	char uri[NAME_URI_MAX];

	if (walk->count == walk->limit ||
	    !list_append(walk->entries,
	                 json_pack("{ss sI sb sb}", "name",
	                           name_to_uri(data->name, uri, sizeof(uri)), "bytes",
	                           (json_int_t)data->wire.length, "fresh",
	                           data->fresh_until > walk->now, "probation", data->on_probation),
	                 &walk->budget))
		return stop_walk(walk);
	walk->count++;
	return VISIT_KEEP;
}

static enum visit erase_entry(void *context, const struct cached_data *data)
{
	struct walk *walk = context;

	(void)data;
	if (walk->count == walk->limit)
		return stop_walk(walk);
	walk->count++;
	return VISIT_ERASE;
}

static void walk_slice(void *runner, void *argument)
{
	struct worker *worker = runner;
	struct walk *walk = argument;

	walk->now = worker->now;
	do
		walk->is_shard_done = !forwarder_walk_cache(worker->forwarder, walk->prefix,
		                                            &walk->cursor, walk->visit, walk) ||
		                      walk->has_more;
	while (!walk->is_shard_done && clock_now() < walk->now + WALK_SLICE);
}

static bool walk_cache(struct request *request, struct walk *walk)
{
	const struct dataplane *dataplane = request->dataplane;
	uint8_t buffer[NDN_PACKET_MAX];

	walk->limit = UINT64_MAX;
	if (!request_name(request, json_object_get(request->arguments, "prefix"), buffer,
	                  &walk->prefix) ||
	    !request_number(request, request->arguments, "limit", 0, INT64_MAX, &walk->limit))
		return false;
	for (unsigned i = 0; i < dataplane->config.node.workers && !walk->has_more; i++) {
		struct worker *worker = dataplane->workers[i];

		walk->cursor = 0;
		do {
			errand_call(&worker->errand, &worker->bell, walk_slice, walk);
		} while (!walk->is_shard_done);
	}
	walk->prefix = (struct span){0};
	json_object_set_new(request->reply, "more", json_boolean(walk->has_more));
	return true;
}

bool serve_cache_list(struct request *request)
{
	struct walk walk = {
		.visit = list_entry, .entries = json_array(), .budget = REPLY_LIST_BYTES};
	bool is_done = walk_cache(request, &walk);

	json_object_set_new(request->reply, "entries", walk.entries);
	return is_done;
}

bool serve_cache_erase(struct request *request)
{
	struct walk walk = {.visit = erase_entry};

	/* Or what is erased could come back a moment later. */
	keeper_finish_loading(request->dataplane->keeper);

	bool is_done = walk_cache(request, &walk);

	json_object_set_new(request->reply, "erased", json_integer((json_int_t)walk.count));
	return is_done;
}
