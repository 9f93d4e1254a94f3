/*
 * A forwarder keeps one record for each name and face, with the latest PIT token, so it may answer
 * several of our requests with one reply. A reply therefore settles the request whose token it
 * bears and every earlier one for that name; later ones wait for a reply of their own. Holding
 * repeats back would be simpler, but would throttle a popular name to one request at a time.
 */
#include "lab/gen/consumer.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/random.h"
#include "common/stop.h"
#include "lab/gen/echo.h"
#include "lab/gen/pending.h"

#define PROGRESS_INTERVAL (500 * MILLISECOND)

/* One reading of one object. */
struct consumer_download {
	struct consumer_download *next_free;
	uint64_t started;
	struct traffic_item next;
	uint32_t unsettled; /* segments, sent or not */
	uint16_t prefix;
	bool failed;
};

enum outcome { RECEIVED, NACKED, TIMED_OUT, CORRUPT, ABANDONED };

struct consumer {
	struct channel *channel;
	struct gen_workload *workload;
	const struct consumer_spec *spec;
	struct consumer_report *report;
	struct pending pending;
	struct echo *echo;
	struct consumer_download *downloads, *free_download;
	struct consumer_download **reading; /* for each reader; NULL between objects */
	uint64_t now, sent, nonces;
	uint64_t started; /* with the first request */
	uint64_t blocked_since; /* 0 while the channel takes what is due */
	uint64_t late, stray_corrupt, frame_bytes; /* of no one prefix */
};

static void finish_segment(struct consumer *consumer, struct consumer_download *download,
                           bool received)
{
	download->failed |= !received;
	if (--download->unsettled > 0)
		return;
	if (!download->failed)
		histogram_add(&consumer->report->prefixes[download->prefix].download,
		              consumer->now - download->started);
	download->next_free = consumer->free_download;
	consumer->free_download = download;
}

static void settle(struct consumer *consumer, struct pending_request *request, enum outcome outcome,
                   size_t bytes)
{
	struct tally *tally = &consumer->report->prefixes[request->prefix];
	if (LIKELY(outcome == RECEIVED)) {
		tally->received++;
		tally->bytes += bytes;
		histogram_add(&tally->latency, consumer->now - request->first_sent);
	} else {
		tally->nacked += outcome == NACKED;
		tally->timeouts += outcome == TIMED_OUT;
		tally->corrupt += outcome == CORRUPT;
		tally->abandoned += outcome == ABANDONED;
	}
	if (outcome != TIMED_OUT && outcome != ABANDONED)
		consumer->report->elapsed = consumer->now - consumer->started;
	if (request->download)
		finish_segment(consumer, request->download, outcome == RECEIVED);
	pending_remove(&consumer->pending, request);
}

/* Settles `last` and the earlier requests for its name. */
static void settle_through(struct consumer *consumer, struct pending_request *last,
                           enum outcome outcome, size_t bytes)
{
	struct pending_request *earlier;
	while ((earlier = pending_find_name(&consumer->pending, last->name_hash)) != last) {
		consumer->report->prefixes[earlier->prefix].merged += outcome == RECEIVED;
		settle(consumer, earlier, outcome, bytes);
	}
	settle(consumer, last, outcome, bytes);
}

static struct pending_request *latest_for_name(const struct consumer *consumer, uint64_t name_hash)
{
	struct pending_request *latest = pending_find_name(&consumer->pending, name_hash);
	while (latest && pending_next_of_name(latest))
		latest = pending_next_of_name(latest);
	return latest;
}

/* The next request for the name may have overtaken this one, and then gets no reply of its own. */
static void take_right_reply(struct consumer *consumer, struct pending_request *request,
                             size_t bytes)
{
	struct pending_request *next = pending_next_of_name(request);
	if (UNLIKELY(next))
		next->shared_bytes = (uint16_t)bytes;
	settle_through(consumer, request, RECEIVED, bytes);
}

static void take_data(struct consumer *consumer, const struct lp_frame *frame)
{
	struct data data;
	bool parsed = data_parse(frame->payload, &data) == PARSE_OK;
	uint64_t name_hash = parsed ? traffic_name_hash(name_span(&data.name)) : 0, token;
	bool is_right = parsed && traffic_content_is_right(name_hash, data.content);
	struct pending_request *request = traffic_token(&frame->headers, &token)
	                                          ? pending_find_token(&consumer->pending, token)
	                                          : latest_for_name(consumer, name_hash);

	if (LIKELY(request && is_right && request->name_hash == name_hash))
		take_right_reply(consumer, request, data.content.length);
	else if (request)
		settle_through(consumer, request, CORRUPT, 0);
	else if (is_right)
		consumer->late++;
	else
		consumer->stray_corrupt++;
}

/* By its nonce, since NFD echoes no token on a Nack. */
static void take_nack(struct consumer *consumer, const struct lp_frame *frame)
{
	struct interest interest;
	if (interest_parse(frame->payload, &interest) != PARSE_OK) {
		consumer->stray_corrupt++;
		return;
	}
	struct pending_request *request =
		pending_find_name(&consumer->pending, traffic_name_hash(name_span(&interest.name)));
	while (request && request->nonce != interest.nonce)
		request = pending_next_of_name(request);
	if (request)
		settle_through(consumer, request, NACKED, 0);
	else
		consumer->late++;
}

static size_t receive_burst(struct consumer *consumer)
{
	struct channel_arrival arrivals[CHANNEL_BURST];
	size_t count = consumer->channel->ops->receive(consumer->channel, arrivals, consumer->now);
	if (count > 0)
		consumer->now = clock_now();
	for (size_t i = 0; i < count; i++) {
		struct lp_frame frame;
		consumer->frame_bytes += arrivals[i].wire.length;
		if (!channel_unwrap(consumer->channel, &arrivals[i], &frame, consumer->now))
			continue;
		if (UNLIKELY(frame.headers.fields & LP_NACK))
			take_nack(consumer, &frame);
		else if (LIKELY(frame.payload.bytes[0] != TLV_INTEREST))
			take_data(consumer, &frame);
	}
	return count;
}

static void transmit(struct consumer *consumer, struct pending_request *request)
{
	uint8_t *out = consumer->channel->ops->reserve(consumer->channel, NULL);
	size_t length;
	request->last_sent = consumer->now;
	if (consumer->echo) {
		length = echo_write(consumer->echo, request->item.object, request->token, out,
		                    &request->name_hash);
	} else {
		struct span name;
		request->nonce = (uint32_t)consumer->nonces++;
		length = traffic_request(&consumer->workload->prefixes[request->prefix].catalog,
		                         request->item, request->token, request->nonce, out, &name);
		request->name_hash = traffic_name_hash(name);
	}
	consumer->channel->ops->commit(consumer->channel, length);
}

static void choose_item(struct consumer *consumer, struct pending_request *request)
{
	struct consumer_download **reading = &consumer->reading[request->reader];
	uint32_t segments = consumer->workload->prefixes[0].catalog.segments;
	if (!*reading) {
		request->prefix =
			(uint16_t)workload_draw(consumer->workload, &request->item.object);
		if (segments == 1)
			return;
		*reading = consumer->free_download;
		consumer->free_download = (*reading)->next_free;
		**reading = (struct consumer_download){.started = consumer->now,
		                                       .next = {request->item.object},
		                                       .unsettled = segments,
		                                       .prefix = request->prefix};
	}
	request->download = *reading;
	request->prefix = (*reading)->prefix;
	request->item = (*reading)->next;
	if (++(*reading)->next.segment == segments)
		*reading = NULL;
}

static bool has_more_to_send(const struct consumer *consumer)
{
	const struct consumer_spec *spec = consumer->spec;
	return (!spec->count || consumer->sent < spec->count) &&
	       (!spec->duration || !consumer->sent ||
	        consumer->now - consumer->started < spec->duration);
}

static uint64_t next_send_time(const struct consumer *consumer)
{
	if (consumer->spec->rate == 0)
		return 0;
	return consumer->started +
	       (uint64_t)((double)consumer->sent * (double)SECOND / consumer->spec->rate);
}

static bool channel_has_room(struct consumer *consumer)
{
	bool has_room = consumer->channel->ops->has_room(consumer->channel, NULL, 1);
	if (has_room)
		consumer->blocked_since = 0;
	else if (!consumer->blocked_since)
		consumer->blocked_since = consumer->now;
	return has_room;
}

static size_t send_burst(struct consumer *consumer)
{
	size_t count = 0;
	for (; count < CHANNEL_BURST && has_more_to_send(consumer); count++) {
		struct pending_request *request = pending_idle_slot(&consumer->pending);
		if (!request || next_send_time(consumer) > consumer->now ||
		    !channel_has_room(consumer))
			break;
		if (UNLIKELY(consumer->sent++ == 0))
			consumer->started = consumer->now;
		choose_item(consumer, request);
		request->first_sent = consumer->now;
		request->retries = request->shared_bytes = 0;
		transmit(consumer, request);
		pending_add(&consumer->pending, request);
		consumer->report->prefixes[request->prefix].sent++;
		consumer->report->sending = consumer->now - consumer->started;
	}
	return count;
}

static size_t expire_requests(struct consumer *consumer)
{
	size_t count = 0;
	for (struct pending_request *oldest;
	     count < CHANNEL_BURST && (oldest = pending_oldest(&consumer->pending)); count++) {
		if (consumer->now - oldest->last_sent < consumer->spec->timeout)
			break;
		if (oldest->shared_bytes > 0) {
			consumer->report->prefixes[oldest->prefix].merged++;
			settle(consumer, oldest, RECEIVED, oldest->shared_bytes);
			continue;
		}
		if (oldest->retries == consumer->spec->retries) {
			settle(consumer, oldest, TIMED_OUT, 0);
			continue;
		}
		if (!channel_has_room(consumer))
			break;
		oldest->retries++;
		consumer->report->prefixes[oldest->prefix].retransmitted++;
		transmit(consumer, oldest);
		pending_renew(&consumer->pending, oldest);
	}
	return count;
}

static uint64_t next_event_time(const struct consumer *consumer)
{
	if (consumer->blocked_since)
		return consumer->now + MILLISECOND;
	const struct pending_request *oldest = pending_oldest(&consumer->pending);
	uint64_t next = oldest ? oldest->last_sent + consumer->spec->timeout : NEVER;
	if (!has_more_to_send(consumer))
		return oldest ? next : 0;
	if (consumer->spec->duration)
		next = LESSER(next, consumer->started + consumer->spec->duration);
	return pending_idle_slot(&consumer->pending) ? LESSER(next, next_send_time(consumer))
	                                             : next;
}

static void add_up(const struct consumer *consumer, uint64_t malformed_before)
{
	struct tally *total = &consumer->report->total;
	*total = (struct tally){
		.corrupt =
			consumer->stray_corrupt + consumer->channel->malformed - malformed_before,
		.late = consumer->late,
		.frame_bytes = consumer->frame_bytes,
	};
	for (unsigned i = 0; i < consumer->workload->prefix_count; i++) {
		struct tally *part = &consumer->report->prefixes[i];
		if (consumer->workload->prefixes[i].catalog.segments == 1)
			part->download = part->latency;
#define ADD(name) total->name += part->name;
		TALLY_COUNTERS(ADD)
#undef ADD
		histogram_merge(&total->latency, &part->latency);
		histogram_merge(&total->download, &part->download);
	}
}

static bool is_stuck(const struct consumer *consumer)
{
	/*
	 * Until the first request, a listening channel may wait for its peer as long as it likes.
	 */
	uint64_t limit = GREATER(2 * consumer->spec->timeout, 5 * SECOND);
	return consumer->sent && consumer->blocked_since &&
	       consumer->now - consumer->blocked_since > limit;
}

static bool exchange(struct consumer *consumer, struct error *error)
{
	struct channel *channel = consumer->channel;
	uint64_t malformed_before = channel->malformed;
	consumer->now = clock_now();
	uint64_t next_progress =
		consumer->spec->show_progress ? consumer->now + PROGRESS_INTERVAL : NEVER;

	while ((has_more_to_send(consumer) || consumer->pending.count > 0) && !channel->is_broken &&
	       !stop_requested() && !is_stuck(consumer)) {
		uint64_t round_started = consumer->now;
		size_t received = receive_burst(consumer);
		/*
		 * Replies that wait to be read are not late, however long we were kept off the CPU.
		 */
		size_t work = received + (received < CHANNEL_BURST ? expire_requests(consumer) : 0);
		work += send_burst(consumer);
		channel->ops->flush(channel);
		if (work == 0)
			channel->ops->wait(channel,
			                   LESSER(next_event_time(consumer), next_progress));
		consumer->now = clock_now();
		if (work == 0 && consumer->sent)
			consumer->report->idle += consumer->now - round_started;
		if (UNLIKELY(consumer->now >= next_progress && consumer->spec->show_progress)) {
			add_up(consumer, malformed_before);
			consumer->spec->show_progress(consumer->report);
			next_progress = consumer->now + PROGRESS_INTERVAL;
		}
	}
	while (consumer->pending.count > 0)
		settle(consumer, pending_oldest(&consumer->pending), ABANDONED, 0);
	add_up(consumer, malformed_before);

	if (is_stuck(consumer))
		return fail(error, "the other end has stopped taking requests");
	return !channel->is_broken || fail(error, "%s", channel->failure.text);
}

static bool prepare(struct consumer *consumer, struct error *error)
{
	const struct consumer_spec *spec = consumer->spec;
	/* An object is held by a request in flight or by its reader. */
	size_t downloads = (size_t)spec->readers * (spec->window + 1);
	consumer->downloads = calloc(downloads, sizeof(struct consumer_download));
	consumer->reading = calloc(spec->readers, sizeof(struct consumer_download *));
	if (!pending_init(&consumer->pending, spec->readers, spec->window, consumer->nonces) ||
	    !consumer->downloads || !consumer->reading)
		return fail(error, "out of memory; ask for a smaller window");
	for (size_t i = 0; i + 1 < downloads; i++)
		consumer->downloads[i].next_free = &consumer->downloads[i + 1];
	consumer->free_download = consumer->downloads;

	if (spec->echo)
		consumer->echo = echo_create(consumer->workload, spec->echo, consumer->channel->mtu,
		                             spec->echo_swaps_payload, error);
	return !spec->echo || consumer->echo;
}

bool consumer_run(struct channel *channel, struct gen_workload *workload,
                  const struct consumer_spec *spec, struct consumer_report *report,
                  struct error *error)
{
	/* Nonces count up from a point that ignores the seed, or a second run would look like a
	 * loop. */
	struct consumer consumer = {channel, workload, spec, report,
	                            .nonces = mix64(clock_unix() ^ (uint64_t)getpid() << 40)};
	memset(report, 0, sizeof(*report));
	bool completed = prepare(&consumer, error) && exchange(&consumer, error);
	echo_destroy(consumer.echo);
	pending_destroy(&consumer.pending);
	free(consumer.downloads);
	free(consumer.reading);
	return completed;
}
