#include "cli/get/download.h"

#include <inttypes.h>

#include "cli/get/find.h"
#include "cli/get/pipeline.h"
#include "cli/get/progress.h"
#include "common/units.h"

#define TICK (100 * MILLISECOND)

struct download {
	const struct download_spec *spec;
	struct requester *requester;
	const struct discovery *object;
	struct output *output;
	struct download_result *result;
	struct name name; /* of the object */
	struct pipeline pipeline;
	struct progress progress;
	uint64_t progressed_at, next_tick;
	uint64_t waits_seen, replies_since_wait;
	bool is_superseded; /* the metadata no longer names this version */
	bool was_refused; /* the last time that the first segment was overdue */
};

static void fill_window(struct download *download)
{
	struct requester *requester = download->requester;
	struct get_segment *segment;

	while (connection_has_room(&requester->connection) &&
	       (segment = pipeline_send(&download->pipeline, requester->now))) {
		uint8_t bytes[NDN_PACKET_MAX];
		struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));

		segment->nonce = requester_ask(
			requester, discovery_interest(download->object, segment->number, &name));
	}
}

static bool is_of_object(const struct download *download, const struct name *name)
{
	if (download->object->style == SEGMENT_NONE)
		return span_equal(name_base(name), name_base(&download->name));
	return name->segment_style == download->object->style &&
	       span_equal(name_object(name), name_span(&download->name));
}

static uint64_t number_of(const struct download *download, const struct name *name)
{
	return download->object->style == SEGMENT_NONE ? 0 : name->segment;
}

static bool deliver_first(struct download *download, struct span content, struct error *error)
{
	bool is_written = output_write(download->output, content, error);

	download->result->segments++;
	download->result->bytes += content.length;
	pipeline_pass_first(&download->pipeline);
	return is_written;
}

/* Segments beyond the end may each claim to be the last, so the earliest claim holds. */
static bool take_final_block(struct download *download, const struct data *data,
                             struct error *error)
{
	struct pipeline *pipeline = &download->pipeline;
	uint64_t last;

	if (download->object->style == SEGMENT_NONE || !data_final_segment(data, &last) ||
	    data->name.segment >= pipeline->end)
		return true;

	uint64_t end = LESSER(last, END_UNKNOWN - 2) + 1;

	if (end > pipeline->end || end < pipeline->first)
		return fail(error, "its segments disagree on which is the last; publish it again");
	if (end < pipeline->end)
		pipeline_set_end(pipeline, end);
	return true;
}

/* While replies are always ready, this program is the limit, and more would only queue. */
static bool could_take_more(struct download *download)
{
	uint64_t waits = download->requester->connection.waits;

	if (waits != download->waits_seen)
		download->replies_since_wait = 0;
	download->waits_seen = waits;
	return download->replies_since_wait++ < download->pipeline.in_flight_count;
}

static bool take_segment(struct download *download, const struct requester_reply *reply,
                         struct error *error)
{
	struct pipeline *pipeline = &download->pipeline;
	const struct data *data = &reply->data;
	uint64_t now = download->requester->now;

	if (name_has_digest(&download->name) && !digest_matches(&download->name, data->wire))
		return fail(error, "the forwarder sent Data with another digest; try another one");
	if (!data->is_nack && !take_final_block(download, data, error))
		return false;

	struct get_segment *segment = pipeline_find(pipeline, number_of(download, &data->name));

	if (!segment)
		return true;
	if (data->is_nack) {
		segment->was_refused = true;
		download->result->nacks++;
		return true;
	}
	download->progressed_at = now;
	download->result->marks += reply->is_marked;
	if (reply->is_marked)
		pipeline_slow_down(pipeline, segment, now);
	pipeline_arrive(pipeline, segment, could_take_more(download) && !reply->is_marked, now);
	if (segment->number != pipeline->first) {
		pipeline_hold(segment, data->content);
		return true;
	}

	bool is_written = deliver_first(download, data->content, error);

	while (is_written && (segment = pipeline_held_first(pipeline)))
		is_written = deliver_first(download, segment->content, error);
	download->was_refused = false;
	return is_written;
}

/* The segment is left to its timer, which is the pause that any Nack calls for. */
static void take_nack(struct download *download, const struct requester_reply *reply)
{
	const struct name *name = &reply->interest.name;
	struct get_segment *segment =
		is_of_object(download, name)
			? pipeline_find(&download->pipeline, number_of(download, name))
			: NULL;

	if (!segment || segment->nonce != reply->interest.nonce)
		return;
	download->result->nacks++;
	segment->was_refused = reply_is_refusal(reply);
	if (reply->nack_reason == NACK_CONGESTION)
		pipeline_slow_down(&download->pipeline, segment, download->requester->now);
}

static void ask_for_metadata(struct download *download)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));
	struct discovery latest;

	discovery_init(&latest, download->spec->uri, DISCOVER_BY_METADATA);
	requester_ask(download->requester, discovery_interest(&latest, 0, &name));
	discovery_destroy(&latest);
}

static void take_metadata(struct download *download, const struct data *data)
{
	struct discovery latest;

	discovery_init(&latest, download->spec->uri, DISCOVER_BY_METADATA);

	enum finding finding = discovery_take(&latest, data);

	download->is_superseded |=
		finding == FINDING_ABSENT ||
		(finding == FINDING_METADATA &&
	         !name_starts_with(discovery_name(download->object), discovery_name(&latest)));
	discovery_destroy(&latest);
}

static bool explain_stall(const struct download *download, struct error *error)
{
	const struct pipeline *pipeline = &download->pipeline;

	if (download->is_superseded)
		return fail(error, "it changed during the download; try again");
	if (download->object->style == SEGMENT_NONE)
		return fail(error, "%s; check the name, and see `brink show routes`",
		            download->was_refused ? "it was refused" : "no reply came");
	return fail(error,
	            "segment %" PRIu64 " %s for %s%s; check the producer, or raise --timeout",
	            pipeline->first, download->was_refused ? "was refused" : "did not come",
	            format_duration(download->requester->patience).text,
	            pipeline->end == END_UNKNOWN ? ", and none had a FinalBlockId" : "");
}

/*
 * A refusal alone ends nothing, since it is also what a restarted forwarder says until the
 * producer is back. The metadata tells that case from a version that is gone.
 */
static bool check_timers(struct download *download, struct error *error)
{
	const struct requester *requester = download->requester;
	bool is_stalled = requester->now > download->progressed_at + requester->patience / 4;
	const struct get_segment *overdue;

	while ((overdue = pipeline_expire(&download->pipeline, requester->now))) {
		if (overdue->number != download->pipeline.first)
			continue;
		download->was_refused = overdue->was_refused;
		if (overdue->was_refused && download->is_superseded)
			return explain_stall(download, error);
		if (download->object->followed_metadata && (overdue->was_refused || is_stalled))
			ask_for_metadata(download);
	}
	return requester->now < download->progressed_at + requester->patience ||
	       explain_stall(download, error);
}

static bool tick(struct download *download, struct error *error)
{
	const struct pipeline *pipeline = &download->pipeline;
	uint64_t bytes = download->result->bytes, size = download->object->size;

	if (download->requester->now < download->next_tick)
		return true;
	download->next_tick = download->requester->now + TICK;
	if (size == SIZE_UNKNOWN && pipeline->end != END_UNKNOWN && pipeline->first > 0)
		size = bytes / pipeline->first * pipeline->end;
	if (download->spec->shows_progress)
		progress_draw(&download->progress, bytes, size == SIZE_UNKNOWN ? 0 : size);
	return output_flush(download->output, error);
}

static bool take_next_reply(struct download *download, struct error *error)
{
	uint64_t timeout = pipeline_next_timeout(&download->pipeline);
	struct requester_reply reply;

	switch (requester_receive(download->requester, LESSER(timeout, download->next_tick), &reply,
	                          error)) {
	case REPLY_DATA:
		if (is_of_object(download, &reply.data.name))
			return take_segment(download, &reply, error);
		if (download->object->followed_metadata)
			take_metadata(download, &reply.data);
		break;
	case REPLY_NACK:
		take_nack(download, &reply);
		break;
	case REPLY_RECONNECTED:
		pipeline_lose_all(&download->pipeline);
		break;
	case REPLY_NONE:
		break;
	case REPLY_FAILURE:
		return false;
	}
	return true;
}

static bool fetch_rest(struct download *download, struct error *error)
{
	uint64_t size = download->object->size;

	while (download->pipeline.first < download->pipeline.end) {
		if (!check_timers(download, error) || !tick(download, error))
			return false;
		fill_window(download);
		if (!take_next_reply(download, error))
			return false;
	}
	return size == SIZE_UNKNOWN || size == download->result->bytes ||
	       fail(error,
	            "it has %" PRIu64 " bytes, but its metadata says %" PRIu64 "; publish it again",
	            download->result->bytes, size);
}

bool download_object(const struct download_spec *spec, struct requester *requester,
                     struct discovery *discovery, struct output *output,
                     struct download_result *result, struct error *error)
{
	bool needs_lookup = !discovery_is_over(discovery);
	struct requester_reply found;

	*result = (struct download_result){0};
	if (needs_lookup && !find_object(requester, discovery, &found, error))
		return false;

	struct download download = {spec,   requester, discovery,
	                            output, result,    .progressed_at = requester->now};

	name_parse(discovery_name(discovery), &download.name);
	pipeline_init(&download.pipeline, spec->window, requester->now);
	if (discovery->style == SEGMENT_NONE)
		pipeline_set_end(&download.pipeline, 1);

	bool is_whole = (!needs_lookup || take_segment(&download, &found, error)) &&
	                fetch_rest(&download, error);

	progress_erase(&download.progress);
	result->retransmissions = download.pipeline.retransmissions;
	pipeline_destroy(&download.pipeline);
	return is_whole;
}
