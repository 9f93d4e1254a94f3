/*
 * Pacing: shares the rate that control has set for a face among its readers, on all workers.
 *
 * The face has one virtual clock. In its turn, a reader sends a millisecond's worth of Interests
 * and advances the clock by the time that their Data needs. Its next turn is at the clock's new
 * value. So busy readers take turns round-robin, with no list of them, and a slow reader never
 * waits.
 */
#include "forward/pipeline.h"

#define TURN_LENGTH MILLISECOND
/* How far the clock may lag, so that a late timer or a sleeping worker loses none of the rate. */
#define MOST_MADE_UP (4 * MILLISECOND)
/*
 * How far the clock may lead. New readers do not wait for a turn, so a flood of them could
 * otherwise starve the others.
 */
#define LONGEST_WAIT SECOND

enum { TURN_MAX = 64 };

static _Atomic uint64_t *clock_of(const struct forwarder *forwarder, const struct face_state *face)
{
	return &forwarder->node->faces[face - forwarder->faces].paced_to;
}

static uint64_t within_bounds(const struct forwarder *forwarder, uint64_t clock)
{
	uint64_t now = forwarder->now;

	return LESSER(GREATER(clock, now - LESSER(now, MOST_MADE_UP)), now + LONGEST_WAIT);
}

/* Control's limit on bytes in flight, raised at once if the source has turned out to be farther. */
static uint64_t flight_limit(const struct forwarder *forwarder, const struct face_state *face)
{
	double seconds = (double)distance_shown(forwarder, face) / SECOND;

	return GREATER(face->params.flight_limit,
	               (uint64_t)((double)face->params.pacing_rate * seconds));
}

/* Room in segments. The last `kept` are reserved for readers with at most the average in flight. */
static uint64_t room_in_flight(const struct forwarder *forwarder, const struct face_state *face,
                               const struct flight *flight, uint64_t kept)
{
	uint64_t used = 0;
	uint64_t readers = 0;

	for (unsigned worker = 0; worker < forwarder->workers; worker++) {
		const struct face_load *load = face_load_at(forwarder, face, worker);

		used += atomic_load_explicit(&load->bytes, memory_order_relaxed);
		readers += atomic_load_explicit(&load->readers, memory_order_relaxed);
	}
	if (flight->bytes * readers > used)
		used += kept * flight->segment_size;

	uint64_t limit = GREATER(flight_limit(forwarder, face), 2 * (uint64_t)flight->segment_size);
	return (limit - LESSER(used, limit)) / flight->segment_size;
}

struct turn pacing_begin_turn(struct forwarder *forwarder, const struct reader *reader)
{
	const struct flight *flight = &reader->flight;
	struct face_state *face = face_if_up(forwarder, flight->upstream);
	/* Always allow one Interest in flight, so that no reader is slower than stop-and-wait. */
	unsigned least = flight->counts[STAGE_SENT] == 0;

	if (LIKELY(!face_is_paced(forwarder, face)))
		return (struct turn){.allowance = TURN_MAX};
	if (forwarder->now < flight->turn_at)
		return (struct turn){face, least};

	uint64_t clock = within_bounds(
		forwarder, atomic_load_explicit(clock_of(forwarder, face), memory_order_relaxed));
	uint64_t time = TURN_LENGTH + forwarder->now - LESSER(clock, forwarder->now);
	uint64_t by_rate = face->params.pacing_rate * time / SECOND / flight->segment_size;
	/*
	 * Send in pairs, so that control can measure their spacing; in a small window, only
	 * sometimes.
	 */
	bool has_room_for_pairs = face->params.flight_limit / flight->segment_size >= 8;
	uint64_t by_room = room_in_flight(forwarder, face, flight, has_room_for_pairs ? 2 : 1);

	by_rate = LESSER(GREATER(by_rate, 2), TURN_MAX);
	if (by_room == 1)
		by_room = has_room_for_pairs ? 0 : 1 + (random_below(&forwarder->random, 16) == 0);
	return (struct turn){face, (unsigned)GREATER(LESSER(by_rate, by_room), least),
	                     by_room < by_rate};
}

void pacing_end_turn(struct forwarder *forwarder, struct reader *reader, struct turn turn,
                     unsigned sent, bool wants_more)
{
	if (LIKELY(!turn.face))
		return;

	_Atomic uint64_t *shared = clock_of(forwarder, turn.face);
	uint64_t clock = atomic_load_explicit(shared, memory_order_relaxed);
	uint64_t cost = (uint64_t)sent * reader->flight.segment_size * SECOND /
	                turn.face->params.pacing_rate;

	turn.face->counters->pacing_waits += wants_more;
	/* Charge a whole turn, or the reader with the most in flight would keep that share. */
	if (wants_more && turn.path_is_full)
		cost = GREATER(cost, TURN_LENGTH);
	if (cost == 0)
		return;
	do {
		reader->flight.turn_at = within_bounds(forwarder, clock) + cost;
	} while (!atomic_compare_exchange_weak_explicit(shared, &clock, reader->flight.turn_at,
	                                                memory_order_relaxed,
	                                                memory_order_relaxed));
}
