/* Schedules a reader's Interests: repairs first, then its own requests, then prefetches. */
#include "forward/pipeline.h"

/* Skipping this many held Interests counts as one send, which bounds the work of a turn. */
enum { SKIPS_PER_SEND = 64 };

static struct reading reading_of(const struct forwarder *forwarder, const struct trigger *trigger)
{
	return (struct reading){
		.demand = trigger->demand,
		.now = forwarder->now,
		.latency = trigger->latency,
		.object = trigger->key.object,
		.segment = trigger->name->segment,
		.segments_after = trigger->segments_after,
	};
}

struct reader *reader_of(struct forwarder *forwarder, const struct trigger *trigger)
{
	struct reading reading = reading_of(forwarder, trigger);
	struct reader *reader = readahead_note_request(&forwarder->readahead, &reading);

	if (reader)
		reader->downstream = trigger->downstream;
	return reader;
}

void reader_follow(struct forwarder *forwarder, const struct trigger *trigger)
{
	struct reader *reader;

	if (!prefetch_is_on(forwarder, trigger->name))
		return;
	if (!forwarder->params.prefetch_adapts)
		prefetch_after(forwarder, trigger);
	else if ((reader = reader_of(forwarder, trigger)))
		reader_proceed(forwarder, reader, trigger);
}

static unsigned room_in_window(const struct reader *reader)
{
	uint32_t window = reader_window(reader);

	return window - LESSER(window, reader->flight.counts[STAGE_SENT]);
}

static uint64_t lull_starts(const struct reader *reader)
{
	return reader->replied_at + (uint64_t)(2 * reader->round);
}

/*
 * We hide losses from the consumer, so its own window would grow without bound. Once the path is
 * full, our window limits it instead, except in a lull, when the source may have moved farther
 * away.
 */
static bool has_room_for_demand(const struct forwarder *forwarder, const struct reader *reader)
{
	return !reader_fills_path(reader) || room_in_window(reader) > 0 ||
	       forwarder->now >= lull_starts(reader);
}

bool reader_must_wait(const struct forwarder *forwarder, const struct reader *reader,
                      uint64_t segment)
{
	const struct flight *flight = &reader->flight;
	const struct face_state *face = face_if_up(forwarder, flight->upstream);

	if (flight->counts[STAGE_HELD] + flight->counts[STAGE_LOST] > 0)
		return true;
	/*
	 * Do not hold requests for future segments: their wait at a live producer only looks like a
	 * queue.
	 */
	if (!face || face_is_application(face) ||
	    (segment >= reader->known && flight->awaited_repairs == 0))
		return false;
	return !has_room_for_demand(forwarder, reader) || face_is_paced(forwarder, face);
}

/*
 * Packet-pair sampling: control derives the bottleneck's rate from the spacing of replies to
 * Interests sent together. A gap longer than the first reply's round trip means another source.
 */
static void count_pair(const struct forwarder *forwarder, struct flight *flight,
                       const struct pit_entry *entry, const struct packet *packet)
{
	const struct pit_record *upstream = entry->upstreams;

	if (upstream->sends == 1 && upstream->first_sent == flight->heard_sent_at &&
	    forwarder->now - flight->heard_at <= flight->heard_at - upstream->first_sent) {
		packet->face->counters->pair_bytes += packet->data.wire.length;
		packet->face->counters->pair_time += forwarder->now - flight->heard_at;
	}
	flight->heard_sent_at = upstream->sends == 1 ? upstream->first_sent : NEVER;
}

NEVER_INLINE struct reader *reader_take_reply(struct forwarder *forwarder, struct pit_entry *entry,
                                              const struct packet *packet, uint64_t latency)
{
	struct reader *reader = flight_reader(forwarder, entry);
	const struct data *data = &packet->data;
	struct face_state *face = packet->face;

	if (entry->stage != STAGE_HELD && packet->face_id == reader->flight.upstream) {
		struct trigger trigger = trigger_of_data(packet, entry, latency);
		struct reading reading = reading_of(forwarder, &trigger);
		/* When paced, our queue is short, so the lead covers the whole round trip. */
		uint64_t least_round = face_is_paced(forwarder, face) ? face->smoothed_rtt : 0;

		face->counters->reader_bytes += data->wire.length;
		reader->flight.segment_size = (uint32_t)data->wire.length;
		count_pair(forwarder, &reader->flight, entry, packet);
		if (repair_note_reply(forwarder, reader, entry, face))
			readahead_note_reply(&forwarder->readahead, reader, &reading, least_round);
	}
	flight_remove(forwarder, entry);
	return reader;
}

/* Marks once per round trip, while held Interests wait for more than an eighth of a round trip. */
bool reader_takes_mark(const struct forwarder *forwarder, struct reader *reader)
{
	struct flight *flight = &reader->flight;

	if (flight->counts[STAGE_HELD] <= flight->counts[STAGE_SENT] / 8 + 2 ||
	    forwarder->now < flight->mark_at)
		return false;
	flight->mark_at = forwarder->now + (uint64_t)flight->latest_rtt;
	return true;
}

/* Whether a held Interest would expire before its reply came. It is then left to expire unsent. */
static bool is_too_late(const struct forwarder *forwarder, const struct reader *reader,
                        const struct pit_entry *entry)
{
	const struct pit_record *waiting = last_to_expire(forwarder, entry);

	/* A lone held Interest is sent anyway: its short lifetime is the consumer's choice. */
	return !waiting ||
	       (reader->flight.counts[STAGE_HELD] > 1 &&
	        waiting->expiry - forwarder->now < (uint64_t)(1.25F * reader->flight.latest_rtt));
}

static void release(struct forwarder *forwarder, struct reader *reader, struct pit_entry *entry)
{
	flight_remove(forwarder, entry);
	if (!forward_afresh(forwarder, entry)) {
		nack_entry(forwarder, entry, NACK_NO_ROUTE);
		return;
	}
	if (!entry->flooded)
		flight_join(forwarder, reader, entry, STAGE_SENT);
	pending_schedule(forwarder, entry);
}

/* With no packet at hand, as on a timer, prefetches copy the reader's latest sent Interest. */
static unsigned prefetch_like_latest(struct forwarder *forwarder, struct reader *reader,
                                     unsigned limit)
{
	const struct pit_entry *latest = TAILQ_LAST(&reader->flight.lists[STAGE_SENT], pit_list);
	struct interest interest;

	if (!latest)
		return 0;
	interest_parse((struct span){latest->wire, latest->length}, &interest);
	return prefetch_for(forwarder, reader,
	                    &(struct trigger){
				    .downstream = reader->downstream,
				    .name = &interest.name,
				    .key = latest->key,
				    .must_be_fresh = interest.must_be_fresh,
				    .hop_limit = latest->hop_limit,
				    .hint = interest.hint,
			    },
	                    limit);
}

static bool wants_prefetch(const struct reader *reader)
{
	return reader->frontier - reader->position < reader->lead && room_in_window(reader) > 0;
}

/* Only ever moves the timer earlier, since firing early costs less than resetting it each time. */
static void wake_by(struct forwarder *forwarder, struct reader *reader, uint64_t deadline)
{
	if (deadline != NEVER && (!reader->timer.link || deadline < reader->timer.deadline))
		timer_set(&forwarder->pit.timers, &reader->timer, deadline);
}

NEVER_INLINE unsigned reader_proceed(struct forwarder *forwarder, struct reader *reader,
                                     const struct trigger *trigger)
{
	repair_find_losses(forwarder, reader);
	readahead_set_lead(&forwarder->readahead, reader, forwarder->now);

	struct turn turn = pacing_begin_turn(forwarder, reader);
	struct pit_entry *next;
	unsigned sent = 0;

	for (unsigned skipped = 0;
	     (next = flight_first(reader, STAGE_LOST) ?: flight_first(reader, STAGE_HELD)) &&
	     has_room_for_demand(forwarder, reader) && sent < turn.allowance;) {
		if (next->stage == STAGE_HELD && is_too_late(forwarder, reader, next)) {
			flight_remove(forwarder, next);
			sent += ++skipped % SKIPS_PER_SEND == 0;
			continue;
		}
		if (next->stage == STAGE_LOST)
			repair_send(forwarder, reader, next);
		else
			release(forwarder, reader, next);
		sent++;
	}
	if (!next && sent < turn.allowance && wants_prefetch(reader)) {
		unsigned limit = LESSER(turn.allowance - sent, room_in_window(reader));

		sent += trigger ? prefetch_for(forwarder, reader, trigger, limit)
		                : prefetch_like_latest(forwarder, reader, limit);
	}

	bool wants_more = sent == turn.allowance &&
	                  (next ? has_room_for_demand(forwarder, reader) : wants_prefetch(reader));

	pacing_end_turn(forwarder, reader, turn, sent, wants_more);
	if (reader->position >= reader->final && !reader_has_pending(reader)) {
		readahead_forget(&forwarder->readahead, reader);
		return sent;
	}
	if (wants_more)
		wake_by(forwarder, reader, GREATER(reader->flight.turn_at, forwarder->now));
	else if (next)
		wake_by(forwarder, reader, lull_starts(reader));
	wake_by(forwarder, reader, repair_due(forwarder, reader));
	wake_by(forwarder, reader, readahead_silence_due(&forwarder->readahead, reader));
	return sent;
}

unsigned reader_timer_fired(struct forwarder *forwarder, struct reader *reader)
{
	if (readahead_silence_due(&forwarder->readahead, reader) <= forwarder->now)
		readahead_note_silence(&forwarder->readahead, reader);
	return reader_proceed(forwarder, reader, NULL);
}
