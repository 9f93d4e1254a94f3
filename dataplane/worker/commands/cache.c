/* The requests `cache_erase` and `disk_list`. Workers serve their part as maintenance. */
#include "worker/commands/request.h"
#include "worker/snapshotter.h"
#include "worker/worker.h"

struct shard_walk {
	struct span prefix;
	uint64_t limit, count, cursor;
	bool has_more; /* it stopped at a limit */
	struct disk_port *disk; /* of the worker at hand */
	uint8_t prefix_bytes[NDN_PACKET_MAX];
};

static bool read_walk(struct command_request *request, struct shard_walk *walk)
{
	*walk = (struct shard_walk){.limit = UINT64_MAX};
	return request_name(request, json_object_get(request->arguments, "prefix"),
	                    walk->prefix_bytes, &walk->prefix) &&
	       request_number(request, request->arguments, "limit", 0, INT64_MAX, &walk->limit);
}

static enum visit erase_entry(void *context, const struct cached_data *cached)
{
	struct shard_walk *walk = context;

	(void)cached;
	walk->has_more = walk->count == walk->limit;
	walk->count += !walk->has_more;
	return walk->has_more ? VISIT_STOP : VISIT_ERASE;
}

/* Data that a disk has too is counted there, so its copy in memory goes whatever the limit. */
static enum visit erase_from_memory(void *context, const struct cached_data *cached)
{
	struct shard_walk *walk = context;

	switch (walk->disk ? disk_port_holds_name(walk->disk, cached->name) : DISK_LACKS) {
	case DISK_LACKS:
		return erase_entry(walk, cached);
	case DISK_UNSURE:
		return VISIT_STOP;
	default:
		return VISIT_ERASE;
	}
}

static bool erase_step(void *runner, void *argument)
{
	const struct worker *worker = runner;
	struct shard_walk *walk = argument;

	walk->disk = worker->disk;
	return forwarder_walk_cache(worker->forwarder, walk->prefix, &walk->cursor,
	                            erase_from_memory, walk) &&
	       !walk->has_more;
}

bool serve_cache_erase(struct command_request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	struct disk_tier *disks = dataplane->disk_tier;
	struct shard_walk walk;

	if (!read_walk(request, &walk))
		return false;

	bool lasts = snapshotter_erase(dataplane->snapshotter, walk.prefix, &request->error);

	if (disks)
		disk_tier_begin_erase(disks);
	for (unsigned i = 0; i < dataplane->config.node.workers && !walk.has_more; i++) {
		walk.cursor = 0;
		worker_take_steps(dataplane->workers[i], erase_step, &walk);
	}
	if (disks)
		lasts &= disk_tier_erase(disks, walk.prefix, erase_entry, &walk, &request->error);
	if (!lasts) {
		fail_within(&request->error, "erased from memory, but not for good");
		return request_failed(request, REQUEST_FAILED);
	}
	json_object_set_new(request->reply, "erased", json_integer((json_int_t)walk.count));
	json_object_set_new(request->reply, "more", json_boolean(walk.has_more));
	return true;
}

bool serve_disk_list(struct command_request *request)
{
#define X(name) #name,
	static const char *const states[] = {DISK_STATES(X)};
#undef X
	struct disk_tier *tier = request->dataplane->disk_tier;
	struct disk_report reports[DISKS_MAX];
	unsigned count = tier ? disk_tier_report(tier, reports) : 0;
	json_t *disks = json_array();

	for (const struct disk_report *disk = reports; disk < reports + count; disk++)
		json_array_append_new(disks,
		                      json_pack("{ss ss sb sI sI sI ss*}", "path", disk->path,
		                                "state", states[disk->state], "slow", disk->is_slow,
		                                "capacity_bytes", (json_int_t)disk->size, "entries",
		                                (json_int_t)disk->entries, "bytes",
		                                (json_int_t)disk->bytes, "fault",
		                                disk->fault.text[0] ? disk->fault.text : NULL));
	json_object_set_new(request->reply, "disks", disks);
	return true;
}
