#include "lab/gen/producer.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "client/channel_kinds.h"
#include "client/registration.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/stop.h"

#define QUEUE_BYTES_MAX (256 * MIB) /* about a million Interests of the usual size */
#define RECONNECT_INTERVAL (100 * MILLISECOND)
/* A cache that is starting takes connections before commands, so the first retries come soon. */
#define REGISTER_INTERVAL (25 * MILLISECOND)
enum { REGISTER_DOUBLINGS_MAX = 5, REGISTER_ATTEMPTS_BEFORE_WARNING = 8 };

/* An Interest that waits for its delay to pass, or for room on the channel. */
struct held {
	STAILQ_ENTRY(held) next;
	uint64_t due;
	struct peer from;
	struct lp_headers headers;
	size_t length;
	uint8_t wire[];
};

struct producer {
	const struct producer_spec *spec;
	struct producer_state *state;
	struct channel *channel;
	STAILQ_HEAD(, held) queue; /* in order of `due`, since the delay is constant */
	size_t queue_bytes;
	uint64_t now;
	unsigned registered, register_attempts; /* prefixes go one at a time */
	uint64_t next_register;
};

/* There is one writer, so this needs no locked instruction. */
static void count(_Atomic uint64_t *counter, uint64_t amount)
{
	atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + amount,
	                      memory_order_relaxed);
}

static bool is_ours(const struct producer_spec *spec, const struct name *name)
{
	static const uint8_t metadata[] = "\x20\x08metadata";
	/* Objects have no versions to discover, and generated content would pass for an answer. */
	if (memmem(name->bytes, name->length, metadata, sizeof(metadata) - 1))
		return false;
	if (spec->reply.segments && name->segment_style != SEGMENT_NONE &&
	    name->segment >= spec->reply.segments)
		return false;
	for (unsigned i = 0; i < spec->names->prefix_count; i++) {
		if (name_starts_with(name_span(name),
		                     catalog_prefix(&spec->names->prefixes[i].catalog)))
			return true;
	}
	return false;
}

/* A reader that does not know an object's segments asks by prefix, and gets the first. */
static size_t build_reply(const struct producer_spec *spec, const struct interest *interest,
                          uint8_t *out)
{
	const struct name *name = &interest->name;
	if (!is_ours(spec, name))
		return 0;
	if (!interest->can_be_prefix || !spec->reply.segments ||
	    name->segment_style != SEGMENT_NONE)
		return traffic_reply(&spec->reply, name, out);

	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	struct name first;
	tlv_put_raw(&writer, name->bytes, name->base_length);
	name_put_segment(&writer, SEGMENT_CURRENT, 0);
	if (writer.overflow || name_parse(tlv_written(&writer), &first) != PARSE_OK)
		return 0;
	return traffic_reply(&spec->reply, &first, out);
}

/* False while the channel is full. */
static bool answer(struct producer *producer, const struct peer *to, const struct lp_headers *asked,
                   struct span wire)
{
	struct interest interest;
	if (interest_parse(wire, &interest) != PARSE_OK) {
		count(&producer->state->malformed, 1);
		return true;
	}
	uint8_t packet[NDN_PACKET_MAX];
	size_t length = build_reply(producer->spec, &interest, packet);
	struct lp_headers headers = {.fields = length ? 0 : LP_NACK,
	                             .nack_reason = NACK_NO_ROUTE,
	                             .token_length = asked->token_length};
	memcpy(headers.token, asked->token, asked->token_length);
	if (!channel_send(producer->channel, to, &headers,
	                  length ? (struct span){packet, length} : wire))
		return false;
	count(length ? &producer->state->answered : &producer->state->nacked, 1);
	return true;
}

static void take_interest(struct producer *producer, const struct peer *from,
                          const struct lp_frame *frame)
{
	count(&producer->state->interests, 1);
	if (producer->spec->delay == 0 && STAILQ_EMPTY(&producer->queue) &&
	    answer(producer, from, &frame->headers, frame->payload))
		return;

	size_t size = sizeof(struct held) + frame->payload.length;
	struct held *held = producer->queue_bytes + size <= QUEUE_BYTES_MAX ? malloc(size) : NULL;
	if (!held) {
		count(&producer->state->dropped, 1);
		return;
	}
	*held = (struct held){.due = producer->now + producer->spec->delay,
	                      .from = *from,
	                      .headers = frame->headers,
	                      .length = frame->payload.length};
	memcpy(held->wire, frame->payload.bytes, held->length);
	STAILQ_INSERT_TAIL(&producer->queue, held, next);
	producer->queue_bytes += size;
}

static void release_first(struct producer *producer)
{
	struct held *held = STAILQ_FIRST(&producer->queue);
	STAILQ_REMOVE_HEAD(&producer->queue, next);
	producer->queue_bytes -= sizeof(*held) + held->length;
	free(held);
}

static size_t answer_due(struct producer *producer)
{
	size_t answered = 0;
	for (struct held *held; answered < CHANNEL_BURST && (held = STAILQ_FIRST(&producer->queue));
	     answered++) {
		if (held->due > producer->now || !answer(producer, &held->from, &held->headers,
		                                         (struct span){held->wire, held->length}))
			break;
		release_first(producer);
	}
	return answered;
}

static const struct workload_prefix *unregistered_prefix(const struct producer *producer)
{
	const struct gen_workload *names = producer->spec->names;
	return producer->spec->registers && producer->registered < names->prefix_count
	               ? &names->prefixes[producer->registered]
	               : NULL;
}

static void announce(struct producer *producer)
{
	char uri[ENDPOINT_TEXT_MAX];
	const struct producer_spec *spec = producer->spec;
	endpoint_format(&spec->channel.endpoint, uri);
	for (unsigned i = 0; i < spec->names->prefix_count && !spec->is_quiet; i++)
		log_info("serving %s %s %s", spec->names->prefixes[i].uri,
		         spec->channel.listen ? "on" : "through", uri);
	producer->state->is_serving = true;
}

static void register_next_prefix(struct producer *producer)
{
	const struct workload_prefix *prefix = unregistered_prefix(producer);
	if (!prefix || producer->now < producer->next_register)
		return;
	if (producer->register_attempts++ == REGISTER_ATTEMPTS_BEFORE_WARNING)
		log_warning("no answer to the registration of %s; where the cache has a route to "
		            "this producer already, add --no-register",
		            prefix->uri);

	uint8_t command[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(command, sizeof(command));
	registration_encode(&writer, catalog_prefix(&prefix->catalog), producer->channel->is_local,
	                    clock_unix());
	channel_send(producer->channel, NULL, &(struct lp_headers){0}, tlv_written(&writer));
	unsigned doublings = LESSER(producer->register_attempts - 1, REGISTER_DOUBLINGS_MAX);
	producer->next_register = producer->now + (REGISTER_INTERVAL << doublings);
}

static bool take_data(struct producer *producer, struct span wire, struct error *error)
{
	const struct workload_prefix *prefix = unregistered_prefix(producer);
	struct data data;
	if (data_parse(wire, &data) != PARSE_OK) {
		count(&producer->state->malformed, 1);
		return true;
	}
	enum registration_answer result =
		prefix ? registration_read(&data, catalog_prefix(&prefix->catalog), error)
		       : REGISTRATION_UNRELATED;
	if (result == REGISTRATION_REFUSED)
		return fail_within(error, "the forwarder refused to register %s", prefix->uri);
	if (result == REGISTRATION_ACCEPTED) {
		producer->registered++;
		producer->register_attempts = 0;
		/* NFD wants each command's time, in milliseconds, to be later than the last. */
		producer->next_register = producer->now + 2 * MILLISECOND;
		if (!unregistered_prefix(producer))
			announce(producer);
	}
	return true;
}

static uint64_t next_event_time(const struct producer *producer)
{
	const struct held *held = STAILQ_FIRST(&producer->queue);
	uint64_t next = unregistered_prefix(producer) ? producer->next_register : NEVER;
	if (!held)
		return next;
	/* A reply that is due already waits for the channel. */
	return LESSER(next,
	              held->due > producer->now ? held->due : producer->now + 100 * MICROSECOND);
}

static bool serve_round(struct producer *producer, struct error *error)
{
	struct channel *channel = producer->channel;
	struct channel_arrival arrivals[CHANNEL_BURST];
	size_t received = channel->ops->receive(channel, arrivals, producer->now);
	producer->now = clock_now();
	for (size_t i = 0; i < received; i++) {
		struct lp_frame frame;
		if (!channel_unwrap(channel, &arrivals[i], &frame, producer->now) ||
		    frame.headers.fields & LP_NACK)
			continue;
		if (frame.payload.bytes[0] == TLV_INTEREST)
			take_interest(producer, arrivals[i].from, &frame);
		else if (!take_data(producer, frame.payload, error))
			return false;
	}
	size_t answered = answer_due(producer);
	register_next_prefix(producer);
	channel->ops->flush(channel);
	if (received + answered == 0 && !channel->is_broken)
		channel->ops->wait(channel, next_event_time(producer));
	return true;
}

static void begin_serving(struct producer *producer)
{
	producer->registered = producer->register_attempts = 0;
	producer->next_register = 0;
	if (!unregistered_prefix(producer))
		announce(producer);
}

static void drop_channel(struct producer *producer)
{
	producer->state->is_serving = false;
	for (; !STAILQ_EMPTY(&producer->queue); release_first(producer))
		count(&producer->state->dropped, 1);
	if (!producer->channel)
		return;
	count(&producer->state->dropped, producer->channel->unsent);
	count(&producer->state->malformed, producer->channel->malformed);
	channel_close(producer->channel);
	producer->channel = NULL;
}

static void reconnect(struct producer *producer)
{
	if (producer->channel) {
		if (producer->state->is_serving)
			log_warning("%s; reconnecting", producer->channel->failure.text);
		drop_channel(producer);
	}
	channel_poll(NULL, 0, clock_now() + RECONNECT_INTERVAL);

	struct channel_spec again = producer->spec->channel;
	struct error ignored;
	again.patience = 0;
	producer->channel = channel_open(&again, &ignored);
	producer->now = clock_now();
	if (producer->channel) {
		count(&producer->state->reconnects, 1);
		begin_serving(producer);
	}
}

bool producer_run(const struct producer_spec *spec, struct producer_state *state,
                  struct error *error)
{
	struct producer producer = {spec, state, channel_open(&spec->channel, error),
	                            STAILQ_HEAD_INITIALIZER(producer.queue), .now = clock_now()};
	if (!producer.channel)
		return false;
	begin_serving(&producer);

	uint64_t end = spec->duration ? clock_now() + spec->duration : NEVER;
	bool healthy = true;
	while (healthy && producer.now < end && !stop_requested() && !state->should_stop) {
		if (producer.channel && !producer.channel->is_broken)
			healthy = serve_round(&producer, error);
		else
			reconnect(&producer);
	}
	drop_channel(&producer);
	return healthy;
}
