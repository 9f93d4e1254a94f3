/* The request `cache_list`. Workers serve their part as maintenance. */
#include "worker/commands/cache_list.h"

#include "common/clock.h"
#include "ndn/uri.h"
#include "worker/cache_batch.h"

struct cache_listing {
	struct span prefix;
	uint64_t limit;
	held_visitor *visit;
	void *context;
	struct held_tally *tally;
	json_t *in_memory; /* the names listed from there, as keys; NULL without a disk */
	const char *tier; /* likewise */
};

static enum visit list_entry(void *context, const struct cached_data *cached)
{
	struct cache_listing *listing = context;
	struct held_tally *tally = listing->tally;
	char uri[NAME_URI_MAX];

	name_to_uri(cached->name, uri, sizeof(uri));
	if (json_object_get(listing->in_memory, uri))
		return VISIT_KEEP;
	if (cached->wire.bytes)
		json_object_set_new(listing->in_memory, uri, json_null());
	tally->has_more = tally->entries == listing->limit;
	if (tally->has_more)
		return VISIT_STOP;
	if (listing->visit)
		listing->visit(listing->context, cached, uri, listing->tier);
	tally->entries++;
	tally->bytes += cached->wire.length;
	return VISIT_KEEP;
}

static void list_shard(struct cache_listing *listing, struct worker *worker,
                       struct cache_batch *batch)
{
	uint64_t cursor = 0;

	for (bool is_left = true; is_left && !listing->tally->has_more;) {
		is_left = cache_batch_fetch(batch, worker, listing->prefix, &cursor);
		for (unsigned i = 0; i < batch->count && !listing->tally->has_more; i++)
			list_entry(listing, &batch->entries[i]);
	}
}

bool cache_list(struct command_request *request, struct span prefix, uint64_t limit,
                held_visitor *visit, void *context, struct held_tally *tally)
{
	const struct dataplane *dataplane = request->dataplane;
	struct disk_tier *disks = dataplane->disk_tier;
	struct cache_listing listing = {prefix, limit, visit, context, tally};
	struct cache_batch *batch = malloc(sizeof(*batch));

	*tally = (struct held_tally){0};
	if (!batch)
		return fail(&request->error, "out of memory");
	listing.in_memory = disks ? json_object() : NULL;
	listing.tier = disks ? "memory" : NULL;
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		list_shard(&listing, dataplane->workers[i], batch);
	listing.tier = "disk";

	bool succeeded = !disks || tally->has_more ||
	                 disk_tier_list(disks, prefix, list_entry, &listing, &request->error);

	free(batch);
	json_decref(listing.in_memory);
	return succeeded;
}

json_t *describe_tally(const struct held_tally *tally)
{
	return json_pack("{sI sI sb}", "entries", (json_int_t)tally->entries, "bytes",
	                 (json_int_t)tally->bytes, "more", tally->has_more);
}

struct list_file {
	FILE *file;
	struct held_tally tally;
};

static void write_entry(void *context, const struct cached_data *cached, const char *uri,
                        const char *tier)
{
	const struct list_file *list = context;
	json_t *entry = json_pack(
		"{ss sI sb sb ss*}", "name", uri, "bytes", (json_int_t)cached->wire.length, "fresh",
		cached->fresh_until > clock_now(), "probation", cached->on_probation, "tier", tier);

	if (list->tally.entries > 0)
		fputc(',', list->file);
	json_dumpf(entry, list->file, JSON_COMPACT);
	json_decref(entry);
}

static bool list_into_file(struct command_request *request, struct span prefix, uint64_t limit,
                           struct list_file *list)
{
	FILE *file = list->file = fdopen(request->descriptor, "w");

	if (!file)
		return fail(&request->error, "out of memory");
	request->descriptor = -1;
	fputs("{\"entries\":[", file);

	bool is_listed = cache_list(request, prefix, limit, write_entry, list, &list->tally);

	fprintf(file, "],\"more\":%s}", list->tally.has_more ? "true" : "false");

	bool is_written = !ferror(file);

	if (fclose(file) != 0 || !is_written)
		return fail(&request->error,
		            "there is no memory for the list; give a lower --limit");
	return is_listed;
}

bool serve_cache_list(struct command_request *request)
{
	uint8_t name[NDN_PACKET_MAX];
	struct span prefix;
	uint64_t limit = UINT64_MAX;
	struct list_file list = {0};

	if (!request_name(request, json_object_get(request->arguments, "prefix"), name, &prefix) ||
	    !request_number(request, request->arguments, "limit", 0, INT64_MAX, &limit))
		return false;
	if (!(request->descriptor < 0 ? cache_list(request, prefix, limit, NULL, NULL, &list.tally)
	                              : list_into_file(request, prefix, limit, &list)))
		return request_failed(request, REQUEST_FAILED);
	json_object_update_new(request->reply, describe_tally(&list.tally));
	return true;
}
