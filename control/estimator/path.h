/*
 * The rate controller of one upstream face, after BBR (Cardwell and others, 2016). It models the
 * path by its bottleneck's rate and its least round trip. docs/internals/congestion.md gives the
 * reasoning.
 *
 *   free ──a queue stands──► cruise ──the queue has gone──► probe ──more, three times──► free
 *                              └──the queue is too long, or it is time──► drain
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

/* What a face did in a stretch of time. The model is fed ticks, and judges rounds of them. */
struct round {
	uint64_t elapsed, busy;
	uint64_t replies, bytes, reader_bytes;
	uint64_t pair_bytes, pair_time;
	uint64_t waits, losses, marks;
	struct latency_sum rtt;
	uint64_t least_rtt, distance; /* 0 if unknown */
	bool starts_idle, ends_idle;
};

enum phase { PHASE_FREE, PHASE_CRUISE, PHASE_PROBE, PHASE_DRAIN, PHASE_COUNT };

extern const char *const phase_names[PHASE_COUNT];

/* A first burst also meets cold processes and caches, and may show a third of the rate. */
enum { ROUNDS_KEPT = 4, ROUNDS_TO_BE_SURE = 3 };

/* Times are in nanoseconds, and rates in bytes a second. */
struct path_model {
	double capacity; /* 0 while unknown */
	unsigned full_rounds; /* that it rests on, up to ROUNDS_TO_BE_SURE */
	double pair_bytes, pair_time; /* lately */
	uint64_t min_rtt;
	uint64_t rtt; /* the last round's mean */
	/* The latest rounds' means without their queues. Sources may lie at many distances. */
	uint64_t unqueued[ROUNDS_KEPT];
	uint64_t distance; /* to the farthest, if nearer ones have overtaken it; or 0 */
	uint64_t least_rtt; /* in the last round */
	uint64_t queue; /* that even its quickest reply met, beyond what that distance allows */
	double reply_size;
	double other_rate; /* of Data that was not for readers */
	bool is_pipelined; /* it has had enough in flight to show a capacity */
	bool held_back; /* readers wanted more in the last round */
	bool is_full; /* that, or the round showed a queue, marks or heavy loss */

	enum phase phase;
	double capacity_before; /* this phase */
	struct drain {
		double rate_before;
		uint64_t min_rtt_before, queue_before;
		bool was_due;
		bool may_be_queue; /* the delay is not shown to be distance */
	} drain;
	unsigned growths; /* probes in a row that found more */
	unsigned shared_for; /* rounds without a queue until the link counts as ours alone */
	uint64_t settles_at; /* when the last change shows in the replies */
	uint64_t probed_at, full_at, drain_at;
	uint64_t rounds;
	struct round open;
};

struct pace {
	double rate, flight_limit; /* a rate of 0 is no limit */
};

void path_note_tick(struct path_model *path, const struct round *tick, uint64_t now);
/* For the face's readers together, which are that share of the objects being fetched. */
struct pace path_pace(const struct path_model *path, double share_of_flows);
