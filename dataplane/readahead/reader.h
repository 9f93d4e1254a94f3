/* A reader: a consumer that requests one object's segments in order, and its pending Interests. */
#pragma once

#include <sys/queue.h>

#include "common/recent_max.h"
#include "table/timers.h"

#define FINAL_UNKNOWN UINT64_MAX

/* The lead before any reply, and the number of late replies in a row that indicates a queue. */
enum { FIRST_LEAD = 4, LATE_REPLIES_MAX = 8 };

/* The state of one of a reader's pending Interests. */
enum stage {
	STAGE_HELD, /* not sent yet: waiting for pacing or window room */
	STAGE_SENT,
	STAGE_OVERTAKEN, /* a later one was answered: lost or from farther away, not queued */
	STAGE_LOST, /* waiting to be sent again */
	STAGE_ABANDONED, /* left to the consumer to retry; a reply still shows distance */
	STAGE_COUNT,
};

TAILQ_HEAD(pit_list, pit_entry);

/* A reader's pending Interests, by stage. forward/flight.c maintains this. */
struct flight {
	struct pit_list lists[STAGE_COUNT]; /* oldest first */
	uint32_t counts[STAGE_COUNT];
	uint32_t awaited; /* those that a consumer has requested, unlike prefetches */
	uint32_t awaited_repairs; /* awaited ones that were lost */
	uint32_t upstream; /* the face that the sent ones went to */
	uint32_t segment_size;
	uint32_t bytes; /* expected in reply, as counted in that face's load */
	float latest_rtt;
	struct recent_max lateness, suspected_lateness; /* extra delay of overtaken replies */
	bool has_lost; /* a loss has been confirmed by its repair's reply */
	uint64_t heard_at; /* the latest reply or timeout */
	uint64_t heard_sent_at; /* when the Interest of the latest reply went */
	uint64_t turn_at, mark_at; /* the earliest next paced send, and congestion mark */
};

struct reader {
	struct timer timer; /* first, so that a timer converts to its reader */
	uint64_t object;
	uint64_t position; /* the highest segment that it has asked for */
	uint64_t frontier; /* segments up to this one are cached or pending */
	uint64_t final;
	uint64_t known; /* all segments below this are known to exist */
	uint64_t seen_at; /* 0 in a free slot */
	uint32_t downstream;
	uint32_t run; /* sequential requests before the latest */
	uint32_t unused; /* prefetches sent for it that it has yet to ask for */
	uint32_t lead; /* how many segments after `position` should be cached or pending */
	uint32_t next_free;
	uint8_t late_replies; /* consecutive replies much slower than the base round trip */
	bool has_missed; /* its latest request found neither Data nor a prefetch */
	bool is_silent; /* paused or gone, so `unused` counts as waste */
	/*
	 * In nanoseconds; 0 until measured. `gap` is the time between requests, less any wait for
	 * our reply.
	 */
	float gap, round_trip, least_rtt;
	/* Replies in this round, their recent peak, and a round's length (about a round trip). */
	float replies, peak_replies, round;
	uint64_t round_started_at, replied_at;
	struct flight flight;
} CACHE_ALIGNED;

/* `rtt` is 0 if unknown. Delivery is measured over at least `least_round`. */
void reader_count_reply(struct reader *reader, uint64_t rtt, uint64_t least_round, uint64_t now);

static inline bool reader_has_pending(const struct reader *reader)
{
	uint32_t any = 0;

	for (unsigned stage = 0; stage < STAGE_COUNT; stage++)
		any |= reader->flight.counts[stage];
	return any != 0;
}

/*
 * Whether the link was silent for much of a round trip. If so, the delay was distance: a queue of
 * our own would have kept replies coming.
 */
static inline bool follows_a_lull(uint64_t silence, uint64_t round_trip)
{
	return silence >= round_trip / 2;
}

/* The unqueued round trip to the reader's farthest source; at least one timer tick, 1 ms. */
static inline float reader_base_rtt(const struct reader *reader)
{
	return GREATER(reader->least_rtt +
	                       (float)recent_max_at(reader->flight.lateness, reader->replied_at),
	               (float)MILLISECOND);
}

static inline float reader_delivery(const struct reader *reader)
{
	return GREATER(reader->replies, reader->peak_replies);
}

/*
 * The most Interests in flight. Twice a round trip's delivery lets the rate double every round
 * trip, until the path or the producer is saturated. Once replies queue, a lower gain leaves room
 * in the bottleneck's buffer.
 */
static inline uint32_t reader_window(const struct reader *reader)
{
	float gain = reader->late_replies == LATE_REPLIES_MAX ? 1.5F : 2;

	return GREATER(2 + (uint32_t)(gain * reader_delivery(reader)), FIRST_LEAD + 1);
}

/* Whether loss or delay shows that more Interests in flight would not raise the reader's rate. */
static inline bool reader_fills_path(const struct reader *reader)
{
	return reader->flight.has_lost || reader->late_replies == LATE_REPLIES_MAX;
}
