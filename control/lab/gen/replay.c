#include "lab/gen/replay.h"

#include <stdlib.h>

#include "common/clock.h"
#include "common/stop.h"

struct replay {
	struct channel *channel;
	const struct consumer_spec *spec;
	struct tally *total;
	uint64_t answered, started, now;
	size_t content_size; /* of the last sample */
	uint32_t starts[REPLAY_REQUESTS + 1];
	uint8_t requests[REPLAY_REQUESTS * TRAFFIC_REQUEST_MAX];
};

static void build_requests(struct replay *replay, struct gen_workload *workload)
{
	for (uint32_t i = 0; i < REPLAY_REQUESTS; i++) {
		struct traffic_item item = {0};
		struct span name;
		unsigned prefix = workload_draw(workload, &item.object);
		size_t length = traffic_request(&workload->prefixes[prefix].catalog, item, i, i,
		                                replay->requests + replay->starts[i], &name);
		replay->starts[i + 1] = replay->starts[i] + (uint32_t)length;
	}
}

/* Returns the counter that this reply belongs to. */
static uint64_t *check_sample(struct replay *replay, struct span wire)
{
	struct lp_frame frame;
	struct data data;
	if (lp_parse(wire, &frame) != PARSE_OK || frame.fragment_count > 1)
		return &replay->total->corrupt;
	if (frame.headers.fields & LP_NACK)
		return &replay->total->nacked;
	if (data_parse(frame.payload, &data) != PARSE_OK ||
	    !traffic_content_is_right(traffic_name_hash(name_span(&data.name)), data.content))
		return &replay->total->corrupt;
	replay->content_size = data.content.length;
	return &replay->total->received;
}

static size_t count_replies(struct replay *replay)
{
	struct channel_arrival arrivals[CHANNEL_BURST];
	struct tally *total = replay->total;
	size_t count = replay->channel->ops->receive(replay->channel, arrivals, replay->now);
	for (size_t i = 0; i < count; i++) {
		/* Until one is right, and after any is wrong, every reply is checked. */
		bool is_trusted = replay->answered++ % REPLAY_CHECK_EVERY != 0 &&
		                  total->corrupt + total->nacked == 0;
		uint64_t *counter =
			is_trusted ? &total->received : check_sample(replay, arrivals[i].wire);
		++*counter;
		total->bytes += counter == &total->received ? replay->content_size : 0;
		total->frame_bytes += arrivals[i].wire.length;
	}
	return count;
}

static bool is_over(const struct replay *replay)
{
	const struct consumer_spec *spec = replay->spec;
	uint64_t sent = replay->total->sent;
	return sent > 0 && (sent == spec->count ||
	                    (spec->duration && replay->now - replay->started >= spec->duration));
}

static size_t send_requests(struct replay *replay)
{
	struct channel *channel = replay->channel;
	uint64_t *sent = &replay->total->sent, first = *sent;
	uint64_t end = LESSER(replay->answered + replay->spec->window, first + CHANNEL_BURST);
	if (first == 0)
		replay->started = replay->now;
	for (; *sent < end && !is_over(replay) && channel->ops->has_room(channel, NULL, 1);
	     ++*sent) {
		const uint32_t *start = &replay->starts[*sent % REPLAY_REQUESTS];
		size_t length = start[1] - start[0];
		memcpy(channel->ops->reserve(channel, NULL), replay->requests + start[0], length);
		channel->ops->commit(channel, length);
	}
	channel->ops->flush(channel);
	return *sent - first;
}

static void circulate(struct replay *replay, struct consumer_report *report)
{
	struct channel *channel = replay->channel;
	struct tally *total = replay->total;
	uint64_t deadline = NEVER;
	replay->now = clock_now();
	while ((!is_over(replay) || replay->answered < total->sent) && !channel->is_broken &&
	       !stop_requested()) {
		uint64_t round_started = replay->now;
		size_t replies = count_replies(replay), work = replies + send_requests(replay);
		if (work == 0 && round_started >= deadline)
			break;
		if (work == 0)
			channel->ops->wait(channel, round_started + MILLISECOND);
		replay->now = clock_now();
		if (work > 0)
			deadline = replay->now + replay->spec->timeout;
		else if (total->sent)
			report->idle += replay->now - round_started;
		if (replies > 0)
			report->elapsed = replay->now - replay->started;
	}
	*(replay->now >= deadline ? &total->timeouts : &total->abandoned) =
		total->sent - LESSER(replay->answered, total->sent);
}

bool replay_run(struct channel *channel, struct gen_workload *workload,
                const struct consumer_spec *spec, struct consumer_report *report,
                struct error *error)
{
	struct replay *replay = calloc(1, sizeof(*replay));
	memset(report, 0, sizeof(*report));
	if (!replay)
		return fail(error, "out of memory");
	replay->channel = channel;
	replay->spec = spec;
	replay->total = &report->total;
	build_requests(replay, workload);
	circulate(replay, report);
	free(replay);
	report->prefixes[0] = report->total;
	return !channel->is_broken || fail(error, "%s", channel->failure.text);
}
