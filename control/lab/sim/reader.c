/*
 * Readers. Each is one application with a face of its own, which downloads its own objects one
 * after another, and has results of its own.
 */
#include <math.h>

#include "client/cubic.h"
#include "common/random.h"
#include "lab/sim/network.h"

/* How often overdue segments are looked for, as in ndncatchunks. */
#define CHECK_INTERVAL (10 * MILLISECOND)

enum { OVERTAKEN_IS_LOST = 3 /* TCP's threshold of duplicate acknowledgements */ };

enum segment_state { SEGMENT_IN_FLIGHT, SEGMENT_LOST, SEGMENT_RECEIVED };

struct sim_segment {
	TAILQ_ENTRY(sim_segment) queue;
	uint64_t first_sent, deadline;
	uint8_t state, retries, overtaken;
};

TAILQ_HEAD(segment_queue, sim_segment);

struct sim_reader {
	const struct reader_setup *setup;
	struct network *network;
	uint32_t number;
	uint64_t random;
	uint64_t ready_at; /* it sends nothing before then */
	bool wake_set, check_set;
	uint32_t downloads; /* that have ended */
	uint64_t ended_at; /* of the last of them; NEVER until then */

	/* The download in hand. It has asked for the segments from `first` to before `next`. */
	bool active;
	uint64_t started;
	uint32_t first, next, end, missing;
	uint32_t in_flight_count;
	uint32_t recovered_from; /* trouble with an earlier segment has had its decrease */
	struct sim_segment *segments;
	struct segment_queue in_flight, lost; /* the oldest first */
	struct cubic cubic;

	struct download_totals totals;
	struct histogram segment_delays;
};

static bool is_measuring(const struct network *network)
{
	return network->now >= network->setup->measure.from;
}

static uint32_t number_of(const struct sim_reader *reader, const struct sim_segment *segment)
{
	return (uint32_t)(segment - reader->segments);
}

static bool adapts(const struct sim_reader *reader)
{
	return reader->setup->window.kind != WINDOW_FIXED;
}

static void set_wake(struct sim_reader *reader)
{
	if (!reader->wake_set)
		schedule(reader->network, reader->ready_at, EVENT_READER_WAKE, reader->number);
	reader->wake_set = true;
}

static void set_check(struct sim_reader *reader)
{
	if (!reader->check_set)
		schedule(reader->network, reader->network->now + CHECK_INTERVAL, EVENT_READER_CHECK,
		         reader->number);
	reader->check_set = true;
}

static void send_interest(struct sim_reader *reader, struct sim_segment *segment)
{
	struct network *network = reader->network;
	uint64_t lifetime = reader->setup->lifetime;
	struct segment_id id = {reader_object(reader->number, reader->downloads),
	                        number_of(reader, segment)};
	uint8_t bytes[EMPTY_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));

	put_interest(&writer, origin_of(network, id.object), id,
	             (uint32_t)random_next(&reader->random), lifetime);
	segment->state = SEGMENT_IN_FLIGHT;
	segment->overtaken = 0;
	segment->deadline = network->now +
	                    (adapts(reader) ? LESSER(reader->cubic.timeout, lifetime) : lifetime);
	TAILQ_INSERT_TAIL(&reader->in_flight, segment, queue);
	reader->in_flight_count++;
	set_check(reader);
	link_send(network, network->consumers[reader->number]->ports[0],
	          &(struct send){.packet = tlv_written(&writer), .kind = PACKET_INTEREST},
	          (struct sim_journey){0});
}

static void take_off_queue(struct sim_reader *reader, struct sim_segment *segment)
{
	struct segment_queue *queue =
		segment->state == SEGMENT_IN_FLIGHT ? &reader->in_flight : &reader->lost;

	TAILQ_REMOVE(queue, segment, queue);
	reader->in_flight_count -= segment->state == SEGMENT_IN_FLIGHT;
}

static void start_download(struct sim_reader *reader)
{
	const struct reader_setup *setup = reader->setup;
	uint32_t count = setup->quit_after ? setup->quit_after : setup->segments;

	if (setup->quit_after_max)
		count += (uint32_t)random_below(&reader->random, setup->quit_after_max - count + 1);
	reader->first = setup->random_start ? (uint32_t)random_below(&reader->random,
	                                                             setup->segments - count + 1)
	                                    : 0;
	reader->next = reader->recovered_from = reader->first;
	reader->end = reader->first + count;
	reader->missing = count;
	reader->in_flight_count = 0;
	reader->started = reader->network->now;
	reader->active = true;
	TAILQ_INIT(&reader->in_flight);
	TAILQ_INIT(&reader->lost);
	cubic_start(&reader->cubic, reader->started);
}

static void end_download(struct sim_reader *reader)
{
	struct network *network = reader->network;

	if (is_measuring(network) && reader->missing)
		reader->totals.failed++;
	else if (is_measuring(network))
		histogram_add(&reader->totals.delays, network->now - reader->started);
	reader->active = false;
	network->finished++;
	if (++reader->downloads == reader->setup->downloads) {
		reader->ended_at = network->now;
		return;
	}
	reader->ready_at = GREATER(GREATER(reader->ready_at, network->now),
	                           reader->started + reader->setup->interval);
	set_wake(reader);
}

/* Repairs come before new segments. */
static void fill_window(struct sim_reader *reader)
{
	struct network *network = reader->network;
	double window = adapts(reader) ? floor(reader->cubic.window) : reader->setup->window.size;

	if (network->now < reader->ready_at) {
		set_wake(reader);
		return;
	}
	while (reader->in_flight_count < window) {
		struct sim_segment *segment = TAILQ_FIRST(&reader->lost);

		if (segment && segment->retries == reader->setup->retries) {
			end_download(reader);
			return;
		}
		if (segment) {
			take_off_queue(reader, segment);
			segment->retries++;
			reader->totals.retransmissions += is_measuring(network);
		} else if (reader->next < reader->end) {
			segment = &reader->segments[reader->next++];
			*segment = (struct sim_segment){.first_sent = network->now};
		} else {
			return;
		}
		send_interest(reader, segment);
	}
}

/* Once for each window of segments. Returns whether this was the time. */
static bool slow_down(struct sim_reader *reader, const struct sim_segment *segment)
{
	if (number_of(reader, segment) < reader->recovered_from)
		return false;
	reader->recovered_from = reader->next;
	cubic_decrease(&reader->cubic, reader->network->now);
	return true;
}

static bool give_up_on(struct sim_reader *reader, struct sim_segment *segment)
{
	take_off_queue(reader, segment);
	segment->state = SEGMENT_LOST;
	TAILQ_INSERT_TAIL(&reader->lost, segment, queue);
	return slow_down(reader, segment);
}

static void time_out(struct sim_reader *reader, struct sim_segment *segment)
{
	if (give_up_on(reader, segment))
		cubic_back_off(&reader->cubic);
}

static void overtake(struct sim_reader *reader, const struct sim_segment *answered)
{
	struct sim_segment *next;

	for (struct sim_segment *older = TAILQ_FIRST(&reader->in_flight); older != answered;
	     older = next) {
		next = TAILQ_NEXT(older, queue);
		if (++older->overtaken == OVERTAKEN_IS_LOST)
			give_up_on(reader, older);
	}
}

static void take_data(struct sim_reader *reader, struct sim_segment *segment, bool marked,
                      struct sim_journey journey)
{
	uint64_t now = reader->network->now;
	uint64_t delay = now - segment->first_sent;

	/* Karn's rule: a reply to a repeated Interest may answer either one. */
	if (segment->state == SEGMENT_IN_FLIGHT && segment->retries == 0) {
		cubic_sample(&reader->cubic, delay, reader->in_flight_count);
		if (reader->setup->window.kind == WINDOW_TCP)
			overtake(reader, segment);
	}
	take_off_queue(reader, segment);
	segment->state = SEGMENT_RECEIVED;
	if (marked)
		slow_down(reader, segment);
	else
		cubic_increase(&reader->cubic, now);
	if (is_measuring(reader->network)) {
		count_segment(&reader->totals, delay, journey);
		histogram_add(&reader->segment_delays, delay);
	}
	if (now >= reader->ready_at)
		reader->ready_at = now + reader->setup->think;
	if (--reader->missing == 0)
		end_download(reader);
}

/* A duplicate is still on its way by the first Interest. Other reasons end the download. */
static void take_nack(struct sim_reader *reader, struct sim_segment *segment, uint8_t reason)
{
	if (segment->state != SEGMENT_IN_FLIGHT || reason == NACK_DUPLICATE)
		return;
	if (reason == NACK_CONGESTION)
		time_out(reader, segment);
	else
		end_download(reader);
}

void reader_receive(struct network *network, uint32_t number, const struct sim_packet *packet)
{
	struct sim_reader *reader = &network->readers[number];
	struct lp_frame frame = {0};
	struct segment_id id;

	if (!reader->active ||
	    lp_parse((struct span){packet->bytes, packet->length}, &frame) != PARSE_OK ||
	    !read_reply_id(packet->kind, frame.payload, &id) ||
	    id.object != reader_object(number, reader->downloads) || id.segment < reader->first ||
	    id.segment >= reader->next || reader->segments[id.segment].state == SEGMENT_RECEIVED)
		return;
	if (packet->kind == PACKET_DATA)
		take_data(reader, &reader->segments[id.segment],
		          frame.headers.fields & LP_CONGESTION_MARK, packet->journey);
	else if (frame.headers.fields & LP_NACK)
		take_nack(reader, &reader->segments[id.segment], frame.headers.nack_reason);
	if (reader->active)
		fill_window(reader);
}

void reader_wake(struct network *network, uint32_t number)
{
	struct sim_reader *reader = &network->readers[number];

	reader->wake_set = false;
	if (reader->ended_at != NEVER)
		return;
	if (!reader->active && network->now >= reader->ready_at)
		start_download(reader);
	fill_window(reader);
}

void reader_check(struct network *network, uint32_t number)
{
	struct sim_reader *reader = &network->readers[number];
	struct sim_segment *next;

	reader->check_set = false;
	if (!reader->active)
		return;
	for (struct sim_segment *segment = TAILQ_FIRST(&reader->in_flight); segment;
	     segment = next) {
		next = TAILQ_NEXT(segment, queue);
		if (segment->deadline <= network->now)
			time_out(reader, segment);
	}
	set_check(reader);
	fill_window(reader);
}

void readers_start(struct network *network)
{
	network->readers =
		arena_take(&network->arena, network->consumer_count * sizeof(struct sim_reader));
	for (uint32_t i = 0; i < network->consumer_count; i++) {
		const struct reader_setup *setup = &network->setup->readers.items[i];
		struct sim_reader *reader = &network->readers[i];

		reader->setup = setup;
		reader->network = network;
		reader->number = i;
		reader->random = mix64(~network->seed + i);
		reader->ready_at = setup->start;
		reader->ended_at = NEVER;
		reader->segments =
			arena_take(&network->arena, setup->segments * sizeof(struct sim_segment));
		set_wake(reader);
	}
}

struct reader_totals reader_totals(const struct network *network, uint32_t number)
{
	const struct sim_reader *reader = &network->readers[number];
	uint64_t from = GREATER(reader->setup->start, network->measured_from);
	uint64_t until = LESSER(reader->ended_at, network->now);

	return (struct reader_totals){&reader->totals, &reader->segment_delays,
	                              until - LESSER(from, until)};
}
