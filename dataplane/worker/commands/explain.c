/* The request `explain`. Each worker answers for its shard between two bursts. */
#include "forward/explain.h"

#include "api/trace_record.h"
#include "common/clock.h"
#include "ndn/uri.h"
#include "table/versions.h"
#include "worker/commands/cache_list.h"
#include "worker/worker.h"

/* Counting longer names holds control up, so it stops here. */
enum { COUNTED_MAX = 100000 };

struct inquiry {
	struct interest interest;
	struct explanation explanation;
	struct departure departure; /* the latest that any worker or the disks know of */
	bool has_counted;
	struct held_tally under;
	uint64_t version; /* the latest held of the file with that name */
	struct span versioned; /* the name with that version; empty if none is held */
	uint8_t wire[NDN_PACKET_MAX], versioned_bytes[NDN_PACKET_MAX];
};

struct departure_search {
	const struct name *name;
	struct departure *latest;
};

static void keep_if_later(struct departure *latest, struct departure departure)
{
	if (departure.time > latest->time)
		*latest = departure;
}

static bool search_shard(void *runner, void *argument)
{
	const struct worker *worker = runner;
	const struct departure_search *search = argument;

	keep_if_later(search->latest, forwarder_find_departure(worker->forwarder, search->name));
	return false;
}

static void find_departure(const struct dataplane *dataplane, const struct name *name,
                           struct departure *latest)
{
	if (dataplane->disk_tier)
		keep_if_later(latest, disk_tier_find_erasure(dataplane->disk_tier, name));
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		worker_take_steps(dataplane->workers[i], search_shard,
		                  &(struct departure_search){name, latest});
}

static bool inquire(void *runner, void *argument)
{
	const struct worker *worker = runner;
	struct inquiry *inquiry = argument;

	forwarder_explain(worker->forwarder, inquiry->interest.wire, worker->now,
	                  &inquiry->explanation);
	return false;
}

static bool read_interest(struct command_request *request, struct inquiry *inquiry)
{
	const json_t *arguments = request->arguments;
	struct tlv_writer writer = tlv_writer_on(inquiry->wire, sizeof(inquiry->wire));
	struct interest_spec spec = {0};
	uint8_t name[NDN_PACKET_MAX];

	if (!request_name(request, json_object_get(arguments, "name"), name, &spec.name) ||
	    !request_flag(request, arguments, "can_be_prefix", &spec.can_be_prefix) ||
	    !request_flag(request, arguments, "must_be_fresh", &spec.must_be_fresh))
		return false;
	interest_encode(&writer, &spec);
	if (writer.overflow || interest_parse(tlv_written(&writer), &inquiry->interest) != PARSE_OK)
		return REFUSE(request, REQUEST_MALFORMED,
		              "no Interest can have that name; give 1 to %d components, and no "
		              "parameters digest",
		              NAME_MAX_DEPTH);
	return true;
}

static json_t *uri_of(struct span name)
{
	char uri[NAME_URI_MAX];

	return json_string(name_to_uri(name, uri, sizeof(uri)));
}

static json_t *describe_memory_copy(const struct cached_data *cached, uint64_t now)
{
	return json_pack("{so sI sb sI sb}", "name", uri_of(cached->name), "bytes",
	                 (json_int_t)cached->wire.length, "fresh", cached->fresh_until > now,
	                 "fresh_for_ns", (json_int_t)(GREATER(cached->fresh_until, now) - now),
	                 "probation", cached->on_probation);
}

static json_t *describe_route(const struct explanation *explanation)
{
	json_t *hops = json_array();

	for (unsigned i = 0; i < explanation->hop_count; i++) {
		const struct explained_hop *hop = &explanation->hops[i];

		json_array_append_new(hops,
		                      json_pack("{sI sI sb sb}", "face", (json_int_t)hop->face,
		                                "cost", (json_int_t)hop->cost, "up", hop->is_up,
		                                "chosen", hop->is_chosen));
	}
	return json_pack("{so ss so}", "prefix", uri_of(explanation->route_prefix), "strategy",
	                 strategy_names[explanation->strategy], "next_hops", hops);
}

static bool is_held(const struct explanation *explanation)
{
	return explanation->is_in_memory || explanation->is_on_disk;
}

static json_t *describe(const struct inquiry *inquiry)
{
	const struct explanation *explanation = &inquiry->explanation;
	enum cache_status status = explanation->status, left = inquiry->departure.status;
	bool has_left = status == CACHE_absent ? left != CACHE_NOT_CONSULTED : left == status;
	bool is_held_under = inquiry->under.entries > 0 && status != CACHE_prefix_rule;
	enum cache_status known = has_left ? left : status;
	const struct cache_status_text *text =
		&cache_statuses[is_held_under ? CACHE_held_under : known];
	uint64_t now = clock_now(), left_at = departure_time(inquiry->departure);
	json_t *result = json_pack(
		"{so sb sb ss sb ss ss}", "name", uri_of(name_span(&inquiry->interest.name)),
		"can_be_prefix", inquiry->interest.can_be_prefix, "serves", explanation->serves,
		"outcome", trace_outcomes[explanation->outcome].name, "held", is_held(explanation),
		"cache", text->name, "meaning", text->meaning);

	if (has_left)
		json_object_set_new(result, "since_ns",
		                    json_integer((json_int_t)(now - LESSER(left_at, now))));
	if (has_left && is_held_under)
		json_object_set_new(result, "part_left", json_string(cache_statuses[left].name));
	if (inquiry->has_counted)
		json_object_set_new(result, "under", describe_tally(&inquiry->under));
	if (explanation->is_in_memory)
		json_object_set_new(result, "memory",
		                    describe_memory_copy(&explanation->cached, now));
	if (explanation->is_on_disk)
		json_object_set_new(result, "disk",
		                    json_pack("{sb}", "fresh", explanation->is_fresh_on_disk));
	if (explanation->has_route)
		json_object_set_new(result, "route", describe_route(explanation));
	return result;
}

static void note_version(void *context, const struct cached_data *cached, const char *uri,
                         const char *tier)
{
	struct inquiry *inquiry = context;
	struct span unversioned;
	struct name name;
	uint64_t version;

	(void)uri, (void)tier;
	if (!name_split_version(cached->name, &unversioned, &version) ||
	    !span_equal(unversioned, name_span(&inquiry->interest.name)) ||
	    version < inquiry->version || name_parse(cached->name, &name) != PARSE_OK ||
	    name.segment_style == SEGMENT_NONE)
		return;
	inquiry->version = version;
	inquiry->versioned =
		(struct span){memcpy(inquiry->versioned_bytes, name.bytes, name.object_length),
	                      name.object_length};
}

/* People ask for a file by its name, whereas the cache holds the segments of its versions. */
static bool look_under(struct command_request *request, struct inquiry *inquiry)
{
	const struct name *name = &inquiry->interest.name;
	struct name versioned;

	inquiry->has_counted = !is_held(&inquiry->explanation) &&
	                       name->segment_style == SEGMENT_NONE && !name_has_digest(name);
	if (!inquiry->has_counted)
		return true;
	if (!cache_list(request, name_span(name), COUNTED_MAX, note_version, inquiry,
	                &inquiry->under))
		return request_failed(request, REQUEST_FAILED);
	if (inquiry->versioned.length > 0 && name_parse(inquiry->versioned, &versioned) == PARSE_OK)
		find_departure(request->dataplane, &versioned, &inquiry->departure);
	return true;
}

bool serve_explain(struct command_request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	struct inquiry inquiry = {0};
	const struct name *name = &inquiry.interest.name;

	if (!read_interest(request, &inquiry))
		return false;
	worker_take_steps(dataplane->workers[node_owner_of(dataplane->node, name)], inquire,
	                  &inquiry);
	find_departure(dataplane, name, &inquiry.departure);
	if (!look_under(request, &inquiry))
		return false;
	json_object_update_new(request->reply, describe(&inquiry));
	return true;
}
