/* Requests about what is cached. Workers serve their part as maintenance. */
#include "common/clock.h"
#include "ndn/uri.h"
#include "worker/cache_batch.h"
#include "worker/commands/request.h"
#include "worker/snapshotter.h"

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

struct cache_listing {
	struct shard_walk walk;
	FILE *file; /* NULL to count only */
	uint64_t bytes;
	json_t *in_memory; /* the names listed from there, as keys; NULL without a disk */
	const char *tier; /* likewise */
};

static void write_entry(const struct cache_listing *listing, const struct cached_data *cached,
                        const char *uri)
{
	json_t *entry = json_pack("{ss sI sb sb ss*}", "name", uri, "bytes",
	                          (json_int_t)cached->wire.length, "fresh",
	                          cached->fresh_until > clock_now(), "probation",
	                          cached->on_probation, "tier", listing->tier);

	if (listing->walk.count > 0)
		fputc(',', listing->file);
	json_dumpf(entry, listing->file, JSON_COMPACT);
	json_decref(entry);
}

static enum visit list_entry(void *context, const struct cached_data *cached)
{
	struct cache_listing *listing = context;
	struct shard_walk *walk = &listing->walk;
	char uri[NAME_URI_MAX];

	name_to_uri(cached->name, uri, sizeof(uri));
	if (json_object_get(listing->in_memory, uri))
		return VISIT_KEEP;
	if (cached->wire.bytes)
		json_object_set_new(listing->in_memory, uri, json_null());
	walk->has_more = walk->count == walk->limit;
	if (walk->has_more)
		return VISIT_STOP;
	if (listing->file)
		write_entry(listing, cached, uri);
	walk->count++;
	listing->bytes += cached->wire.length;
	return VISIT_KEEP;
}

static void list_shard(struct cache_listing *listing, struct worker *worker,
                       struct cache_batch *batch)
{
	struct shard_walk *walk = &listing->walk;

	walk->cursor = 0;
	for (bool is_left = true; is_left && !walk->has_more;) {
		is_left = cache_batch_fetch(batch, worker, walk->prefix, &walk->cursor);
		for (unsigned i = 0; i < batch->count && !walk->has_more; i++)
			list_entry(listing, &batch->entries[i]);
	}
}

static bool list_tiers(struct command_request *request, struct cache_listing *listing)
{
	const struct dataplane *dataplane = request->dataplane;
	struct disk_tier *disks = dataplane->disk_tier;
	struct cache_batch *batch = malloc(sizeof(*batch));

	if (!batch)
		return fail(&request->error, "out of memory");
	listing->in_memory = disks ? json_object() : NULL;
	listing->tier = disks ? "memory" : NULL;
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		list_shard(listing, dataplane->workers[i], batch);
	listing->tier = "disk";

	bool succeeded =
		!disks || listing->walk.has_more ||
		disk_tier_list(disks, listing->walk.prefix, list_entry, listing, &request->error);

	free(batch);
	json_decref(listing->in_memory);
	return succeeded;
}

static bool list_into_file(struct command_request *request, struct cache_listing *listing)
{
	FILE *file = listing->file = fdopen(request->descriptor, "w");

	if (!file)
		return fail(&request->error, "out of memory");
	request->descriptor = -1;
	fputs("{\"entries\":[", file);

	bool is_listed = list_tiers(request, listing);

	fprintf(file, "],\"more\":%s}", listing->walk.has_more ? "true" : "false");

	bool is_written = !ferror(file);

	if (fclose(file) != 0 || !is_written)
		return fail(&request->error,
		            "there is no memory for the list; give a lower --limit");
	return is_listed;
}

bool serve_cache_list(struct command_request *request)
{
	struct cache_listing listing = {0};

	if (!read_walk(request, &listing.walk))
		return false;
	if (!(request->descriptor < 0 ? list_tiers : list_into_file)(request, &listing))
		return request_failed(request, REQUEST_FAILED);
	json_object_update_new(request->reply,
	                       json_pack("{sI sI sb}", "entries", (json_int_t)listing.walk.count,
	                                 "bytes", (json_int_t)listing.bytes, "more",
	                                 listing.walk.has_more));
	return true;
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
