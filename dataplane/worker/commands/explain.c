/* The request `explain`. Each worker answers for its shard between two bursts. */
#include "forward/explain.h"

#include "api/trace_record.h"
#include "common/clock.h"
#include "ndn/uri.h"
#include "worker/commands/request.h"
#include "worker/worker.h"

struct inquiry {
	struct interest interest;
	unsigned owner;
	struct explanation explanation;
	struct departure departure; /* the latest that any worker or the disks know of */
	uint8_t wire[NDN_PACKET_MAX];
};

static bool inquire(void *runner, void *argument)
{
	const struct worker *worker = runner;
	struct inquiry *inquiry = argument;
	struct departure departure =
		forwarder_find_departure(worker->forwarder, &inquiry->interest.name);

	if (departure.time > inquiry->departure.time)
		inquiry->departure = departure;
	if (worker->index == inquiry->owner)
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

static json_t *describe(const struct inquiry *inquiry)
{
	const struct explanation *explanation = &inquiry->explanation;
	bool has_left = explanation->status == CACHE_absent
	                        ? inquiry->departure.status != CACHE_NOT_CONSULTED
	                        : inquiry->departure.status == explanation->status;
	const struct cache_status_text *status =
		&cache_statuses[has_left ? inquiry->departure.status : explanation->status];
	uint64_t now = clock_now(), left_at = departure_time(inquiry->departure);
	json_t *result =
		json_pack("{so ss sb ss ss}", "name", uri_of(name_span(&inquiry->interest.name)),
	                  "outcome", trace_outcomes[explanation->outcome].name, "held",
	                  explanation->is_in_memory || explanation->is_on_disk, "cache",
	                  status->name, "meaning", status->meaning);

	if (has_left)
		json_object_set_new(result, "since_ns",
		                    json_integer((json_int_t)(now - LESSER(left_at, now))));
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

bool serve_explain(struct command_request *request)
{
	const struct dataplane *dataplane = request->dataplane;
	struct inquiry inquiry = {0};

	if (!read_interest(request, &inquiry))
		return false;
	if (dataplane->disk_tier)
		inquiry.departure =
			disk_tier_find_erasure(dataplane->disk_tier, &inquiry.interest.name);
	inquiry.owner = node_owner_of(dataplane->node, &inquiry.interest.name);
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		worker_take_steps(dataplane->workers[i], inquire, &inquiry);
	json_object_update_new(request->reply, describe(&inquiry));
	return true;
}
