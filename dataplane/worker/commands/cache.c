/* Requests to list and erase cached Data, which each worker serves as maintenance. */
#include "common/clock.h"
#include "ndn/uri.h"
#include "worker/cache_batch.h"
#include "worker/commands/request.h"
#include "worker/keeper.h"

struct walk {
	struct span prefix;
	uint64_t limit, count, cursor;
	bool has_more; /* it stopped at a limit */
	uint8_t prefix_bytes[NDN_PACKET_MAX];
};

static bool read_walk(struct request *request, struct walk *walk)
{
	*walk = (struct walk){.limit = UINT64_MAX};
	return request_name(request, json_object_get(request->arguments, "prefix"),
	                    walk->prefix_bytes, &walk->prefix) &&
	       request_number(request, request->arguments, "limit", 0, INT64_MAX, &walk->limit);
}

static void list_batch(struct walk *walk, const struct cache_batch *batch, json_t *entries,
                       size_t *budget)
{
	uint64_t now = clock_now();
	char uri[NAME_URI_MAX];

	for (unsigned i = 0; i < batch->count && !walk->has_more; i++) {
		const struct cached_data *cached = &batch->entries[i];

		walk->has_more = walk->count++ == walk->limit ||
		                 !list_append(entries,
		                              json_pack("{ss sI sb sb}", "name",
		                                        name_to_uri(cached->name, uri, sizeof(uri)),
		                                        "bytes", (json_int_t)cached->wire.length,
		                                        "fresh", cached->fresh_until > now,
		                                        "probation", cached->on_probation),
		                              budget);
	}
}

bool serve_cache_list(struct request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	size_t budget = REPLY_LIST_BYTES;
	struct walk walk;

	if (!read_walk(request, &walk))
		return false;

	struct cache_batch *batch = malloc(sizeof(*batch));
	if (!batch)
		return REFUSE(request, REQUEST_FAILED, "out of memory");

	json_t *entries = json_array();
	for (unsigned i = 0; i < dataplane->config.node.workers; i++) {
		walk.cursor = 0;
		for (bool is_left = true; is_left && !walk.has_more;) {
			is_left = cache_batch_fetch(batch, dataplane->workers[i], walk.prefix,
			                            &walk.cursor);
			list_batch(&walk, batch, entries, &budget);
		}
	}
	free(batch);
	json_object_set_new(request->reply, "entries", entries);
	json_object_set_new(request->reply, "more", json_boolean(walk.has_more));
	return true;
}

static enum visit erase_entry(void *context, const struct cached_data *cached)
{
	struct walk *walk = context;

	(void)cached;
	walk->has_more = walk->count == walk->limit;
	walk->count += !walk->has_more;
	return walk->has_more ? VISIT_STOP : VISIT_ERASE;
}

static bool erase_step(void *runner, void *argument)
{
	const struct worker *worker = runner;
	struct walk *walk = argument;

	return forwarder_walk_cache(worker->forwarder, walk->prefix, &walk->cursor, erase_entry,
	                            walk) &&
	       !walk->has_more;
}

bool serve_cache_erase(struct request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	struct walk walk;

	if (!read_walk(request, &walk))
		return false;
	/* Or what is erased could come back a moment later. */
	keeper_finish_loading(dataplane->keeper);
	for (unsigned i = 0; i < dataplane->config.node.workers && !walk.has_more; i++) {
		walk.cursor = 0;
		worker_take_steps(dataplane->workers[i], erase_step, &walk);
	}
	json_object_set_new(request->reply, "erased", json_integer((json_int_t)walk.count));
	json_object_set_new(request->reply, "more", json_boolean(walk.has_more));
	return true;
}
