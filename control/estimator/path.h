/*
 * The rate controller of one upstream face, after BBR (Cardwell and others, 2016). It models the
 * path by its bottleneck rate and its least round trip. docs/internals/congestion.md gives the
 * reasoning.
 *
 *   free     no pacing; drains once a queue, marks or heavy loss show that the link is full
 *   drain    below capacity, to empty our queue and tell it from distance; then cruises
 *   cruise   at about the capacity; drains periodically or on a long queue, and probes on none
 *   probe    above capacity; cruises again, or goes free after finding more three times in a row
 *
 * Any phase returns to free when the link has not been full for a second, or four round trips if
 * that is longer. "Distance" is delay that is not queueing.
 */
#pragma once

#include "common/basics.h"

struct latency_sum {
	uint64_t samples, total;
};

static inline void latency_add(struct latency_sum *sum, struct latency_sum more)
{
	sum->samples += more.samples;
	sum->total += more.total;
}

/* A face's activity over a period. Ticks add up to rounds, of about a round trip or more. */
struct round {
	uint64_t elapsed, busy;
	uint64_t replies, bytes, reader_bytes;
	uint64_t pair_bytes, pair_time;
	uint64_t waits, losses, marks;
	struct latency_sum rtt;
	uint64_t least_rtt, distance, rtt_after_lull; /* 0 if unknown */
	bool starts_idle, ends_idle;
};

enum phase { PHASE_FREE, PHASE_CRUISE, PHASE_PROBE, PHASE_DRAIN, PHASE_COUNT };

extern const char *const phase_names[PHASE_COUNT];

/*
 * Capacity is trusted only after several rounds: a first burst also meets cold processes and
 * caches, and may show a third of the rate.
 */
enum { ROUNDS_KEPT = 4, ROUNDS_TO_BE_SURE = 3 };

/* Times are in nanoseconds, and rates in bytes a second. */
struct path_model {
	double capacity; /* 0 while unknown */
	unsigned full_rounds; /* rounds that measured it, up to ROUNDS_TO_BE_SURE */
	double pair_bytes, pair_time; /* decaying sums of packet-pair samples */
	uint64_t min_rtt;
	uint64_t rtt; /* the last round's mean */
	/* Recent rounds' mean round trips, less queueing. They vary with the mix of sources. */
	uint64_t unqueued[ROUNDS_KEPT];
	uint64_t distance; /* round trip to the farthest overtaken source; or 0 */
	uint64_t least_rtt; /* in the last round */
	uint64_t queue; /* queueing delay that even the last round's quickest reply met */
	double reply_size;
	double other_rate; /* of Data that was not for readers */
	bool is_pipelined; /* enough has been in flight to measure a capacity */
	bool held_back; /* pacing delayed readers in the last round */
	bool is_full; /* held_back, or the round showed a queue, marks or heavy loss */

	enum phase phase;
	double capacity_before; /* at the start of this phase */
	struct drain {
		double rate_before;
		uint64_t min_rtt_before, queue_before;
		bool was_due;
		bool may_be_queue; /* this drain cannot prove that the delay is distance */
	} drain;
	unsigned growths; /* probes in a row that found more capacity */
	unsigned shared_for; /* the link counts as shared for this many more rounds */
	uint64_t settles_at; /* when the last phase change will show in the replies */
	uint64_t probed_at, full_at, drain_at;
	uint64_t rounds;
	struct round open;
};

struct pace {
	double rate, flight_limit; /* a rate of 0 is no limit */
};

void path_note_tick(struct path_model *path, const struct round *tick, uint64_t now);
/* The limits for the face's readers together, who fetch `share_of_flows` of its objects. */
struct pace path_pace(const struct path_model *path, double share_of_flows);
