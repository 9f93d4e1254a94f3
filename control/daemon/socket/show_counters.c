/* The reports that come from the shared page. */
#include <unistd.h>

#include "api/page.h"
#include "common/clock.h"
#include "daemon/cache.h"
#include "daemon/configured.h"
#include "daemon/face_health.h"
#include "daemon/faces.h"
#include "daemon/link.h"
#include "daemon/socket/operations.h"
#include "daemon/trust.h"
#include "forward/face.h"

/* Each sets a member of `object` from the struct that `source` points to. */
#define SET_COUNTER(name, meaning) set_number(object, #name, source->name);
#define SET_OUTCOME(name, meaning) set_number(object, #name, source->outcomes[OUTCOME_##name]);

static void set_forwarder_counters(json_t *object, const struct forwarder_counters *source)
{
	HANDLED_OUTCOMES(SET_OUTCOME)
	EVENT_COUNTERS(SET_COUNTER)
	FORWARDER_GAUGES(SET_COUNTER)
}

static void set_io_counters(json_t *object, const struct io_counters *source)
{
	IO_COUNTERS(SET_COUNTER)
}

static void set_cache_counters(json_t *object, const struct cache_counters *source)
{
	CACHE_COUNTERS(SET_COUNTER)
	CACHE_GAUGES(SET_COUNTER)
}

static void set_face_counters(json_t *object, const struct face_counters *source)
{
	FACE_COUNTERS(SET_COUNTER)
	SET_COUNTER(pending, )
}

static json_t *all_counters(const struct page *page)
{
	json_t *counters = json_object();
	struct forwarder_counters forwarder;
	struct io_counters io;

	page_sum_forwarders(page, &forwarder);
	page_sum_io(page, &io);
	set_forwarder_counters(counters, &forwarder);
	set_io_counters(counters, &io);
	return counters;
}

static json_t *unresolved_faces(const struct daemon *daemon)
{
	json_t *names = json_array();

	for (size_t i = 0; i < daemon->config->faces.count; i++)
		if (!configured_is_installed(daemon, i))
			json_array_append_new(names,
			                      json_string(daemon->config->faces.items[i].name));
	return names;
}

static json_t *verdict_counts(const struct trust *trust)
{
	json_t *counts = json_object();

	for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++)
		set_number(counts, verdict_names[verdict], trust->verdicts[verdict]);
	return counts;
}

enum status show_status(struct socket_request *request)
{
	const struct daemon *daemon = request->daemon;
	json_t *result = request->result;
	json_t *dataplane;
	size_t faces;
	uint64_t now = clock_unix();
	enum status status = link_call(daemon->link, "status", NULL, &dataplane, &request->error);

	if (status != STATUS_OK)
		return status;
	faces_records(daemon, &faces);
	set_text(result, "version", BRINK_VERSION);
	set_number(result, "dataplane_pid", daemon->dataplane_pid);
	set_number(result, "control_pid", (uint64_t)getpid());
	set_number(result, "uptime_ns", now - LESSER(daemon->started, now));
	set_number(result, "workers", daemon->config->workers);
	set_number(result, "faces", faces - (faces_record(daemon, FACE_MANAGEMENT) != NULL));
	set_number(result, "routes", /* less management's */
	           rib_route_count(daemon->rib) -
	                   rib_face_route_count(daemon->rib, FACE_MANAGEMENT));
	copy_members(result, dataplane,
	             (const char *const[]){"hugepages", "memory_bytes", "buffers_in_use",
	                                   "buffers_lent", "channels", "ports", NULL});
	if (daemon->http)
		set_text(result, "http", daemon->config->http);
	json_object_set_new(result, "unresolved_faces", unresolved_faces(daemon));
	json_object_set_new(result, "counters", all_counters(daemon->page));
	json_object_set_new(result, "signed_commands", verdict_counts(daemon->trust));
	json_decref(dataplane);
	return describe_disks(request->daemon, result, &request->error);
}

static json_t *memory_tier(const struct daemon *daemon, const struct forwarder_counters *counters)
{
	const struct cache_counters *source = &counters->cache;
	json_t *object = json_object();

	/* A worker may be between the two counts. */
	set_number(object, "hits", counters->hits - LESSER(counters->hits, counters->disk_hits));
	set_number(object, "hit_bytes",
	           counters->hit_bytes - LESSER(counters->hit_bytes, counters->disk_hit_bytes));
	set_number(object, "capacity_bytes", daemon->config->cache.size);
	SET_COUNTER(entries, )
	SET_COUNTER(bytes, )
	SET_COUNTER(stored, )
	SET_COUNTER(stored_bytes, )
	return object;
}

static json_t *disk_tier(const struct daemon *daemon, const struct forwarder_counters *counters)
{
	struct disk_counters disk;
	const struct disk_counters *source = &disk;
	json_t *object = json_object();

	page_read_disk(daemon->page, &disk);
	set_number(object, "hits", counters->disk_hits);
	set_number(object, "hit_bytes", counters->disk_hit_bytes);
	set_number(object, "passed_by", counters->disk_passed_by);
	set_number(object, "offers_lost", counters->disk_offers_lost);
	DISK_COUNTERS(SET_COUNTER)
	DISK_GAUGES(SET_COUNTER)
	return object;
}

/* The hit ratio counts Data that prefetch has just fetched, which saves the upstream nothing. */
static void set_traffic_saved(json_t *result, const struct forwarder_counters *counters)
{
	uint64_t delivered = counters->hit_bytes + counters->relayed_bytes;

	set_number(result, "delivered_bytes", delivered);
	set_number(result, "fetched_bytes", counters->fetched_bytes);
	if (delivered > 0)
		json_object_set_new(
			result, "traffic_saved",
			json_real(1 - (double)counters->fetched_bytes / (double)delivered));
}

enum status show_cache(struct socket_request *request)
{
	struct daemon *daemon = request->daemon;
	json_t *result = request->result;
	struct holdings holdings = cache_holdings(daemon);
	struct forwarder_counters counters;

	page_sum_forwarders(daemon->page, &counters);
	uint64_t lookups = counters.hits + counters.misses;

	set_number(result, "capacity_bytes", holdings.capacity_bytes);
	set_number(result, "hits", counters.hits);
	set_number(result, "misses", counters.misses);
	set_number(result, "hit_bytes", counters.hit_bytes);
	set_number(result, "delay_saved_us", counters.delay_saved_us);
	json_object_set_new(result, "hit_ratio",
	                    json_real(lookups ? (double)counters.hits / (double)lookups : 0));
	set_traffic_saved(result, &counters);
	set_cache_counters(result, &counters.cache);
	set_number(result, "entries", holdings.entries);
	set_number(result, "bytes", holdings.bytes);
	json_object_set_new(result, "memory", memory_tier(daemon, &counters));
	if (daemon->config->disks.count > 0)
		json_object_set_new(result, "disk", disk_tier(daemon, &counters));
	return describe_disks(daemon, result, &request->error);
}

enum status show_faces(struct socket_request *request)
{
	json_t *described = json_array();
	json_t *faces;
	json_t *face;
	size_t index;
	enum status status = faces_list(request->daemon, &faces, &request->error);

	json_array_foreach(faces, index, face) {
		uint32_t id = (uint32_t)get_number(face, "id");
		struct face_counters totals;

		if (id == FACE_MANAGEMENT)
			continue;
		json_t *item = describe_face(face);
		json_t *counters = json_object();

		page_sum_face(request->daemon->page, id, &totals);
		set_face_counters(counters, &totals);
		set_flag(item, "silent", face_is_silent(request->daemon, face));
		json_object_set_new(item, "counters", counters);
		json_array_append_new(described, item);
	}
	json_object_set_new(request->result, "faces", described);
	json_decref(faces);
	return status;
}

static uint64_t add_drop(json_t *drops, const char *reason, uint64_t count, const char *meaning)
{
	json_array_append_new(drops, json_pack("{ss sI ss}", "reason", reason, "count",
	                                       (json_int_t)count, "meaning", meaning));
	return count;
}

enum status show_drops(struct socket_request *request)
{
	json_t *drops = json_array();
	uint64_t total = 0;
	struct forwarder_counters forwarder;
	struct io_counters io;

	page_sum_forwarders(request->daemon->page, &forwarder);
	page_sum_io(request->daemon->page, &io);
#define IO_DROP(name, meaning) total += add_drop(drops, #name, io.name, meaning);
#define CORE_DROP(name, meaning) \
	total += add_drop(drops, #name, forwarder.outcomes[OUTCOME_##name], meaning);
	IO_RECEIVE_DROPS(IO_DROP)
	DROP_OUTCOMES(CORE_DROP)
	IO_SEND_DROPS(IO_DROP)
	set_number(request->result, "total", total);
	json_object_set_new(request->result, "drops", drops);
	return STATUS_OK;
}
