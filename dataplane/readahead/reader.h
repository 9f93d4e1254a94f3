/* Someone who reads one object in order, and what is on its way for them. */
#pragma once

#include <sys/queue.h>

#include "common/recent_max.h"
#include "table/timers.h"

#define FINAL_UNKNOWN UINT64_MAX

/* Segments ahead before any reply, and replies in a row that show a queue. */
enum { FIRST_LEAD = 4, LATE_REPLIES_MAX = 8 };

/* Where one of a reader's pending Interests is. */
enum stage {
	STAGE_HELD, /* by pacing */
	STAGE_SENT,
	STAGE_OVERTAKEN, /* by a later one's reply, so it is lost or far, and in no queue */
	STAGE_LOST, /* and waiting to be sent again */
	STAGE_ABANDONED, /* to its consumer, though a reply would still show how far it was */
	STAGE_COUNT,
};

TAILQ_HEAD(pit_list, pit_entry);

/* A reader's pending Interests. The forwarder keeps this: see forward/flight.c. */
struct flight {
	struct pit_list lists[STAGE_COUNT]; /* each the oldest first */
	uint32_t counts[STAGE_COUNT];
	uint32_t awaited; /* of all those, the ones that a consumer has asked for */
	uint32_t awaited_repairs; /* of those, the ones that have been lost */
	uint32_t upstream; /* the face that the sent ones went to */
	uint32_t segment_size;
	uint32_t bytes; /* that this counts for on that face */
	float latest_rtt;
	struct recent_max lateness, suspected_lateness; /* of overtaken replies */
	bool has_lost; /* a repair has proved to be needed */
	uint64_t heard_at; /* the latest reply or timeout */
	uint64_t heard_sent_at; /* when the Interest of the latest reply went */
	uint64_t turn_at, mark_at; /* no send under pacing, and no congestion mark, before these */
};

struct reader {
	struct timer timer; /* first, so that a timer converts to its reader */
	uint64_t object;
	uint64_t position; /* the highest segment that it has asked for */
	uint64_t frontier; /* all up to this are held or on their way */
	uint64_t final;
	uint64_t known; /* all segments below this are known to exist */
	uint64_t seen_at; /* 0 in a free slot */
	uint32_t downstream;
	uint32_t run; /* requests before the latest */
	uint32_t unused; /* prefetches sent for it that it has yet to ask for */
	uint32_t lead; /* segments after its position that should be held or on their way */
	uint32_t next_free;
	uint8_t late_replies; /* in a row, that have taken much longer than the quickest */
	bool has_missed; /* its latest request found neither Data nor a prefetch */
	bool is_silent; /* so `unused` counts as wasted */
	/* In nanoseconds; 0 until measured. The gap leaves out the time that it waits for us. */
	float gap, round_trip, least_rtt;
	/* Replies in this round trip, and the most in one of late. */
	float replies, peak_replies, round;
	uint64_t round_started_at, replied_at;
	struct flight flight;
} CACHE_ALIGNED;

static inline bool reader_has_pending(const struct reader *reader)
{
	uint32_t any = 0;

	for (unsigned stage = 0; stage < STAGE_COUNT; stage++)
		any |= reader->flight.counts[stage];
	return any != 0;
}

/* A queue of ours would have kept replies coming, so such a round trip is all distance. */
static inline bool follows_a_lull(uint64_t silence, uint64_t round_trip)
{
	return silence >= round_trip / 2;
}

/* Without a queue, to the farthest of its sources. Timers make anything shorter a millisecond. */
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
 * Interests in flight. Twice what comes in a round trip lets the rate double in each, until the
 * path or the producer can do no more. Once replies are queueing, less leaves room in the buffer.
 */
static inline uint32_t reader_window(const struct reader *reader)
{
	float gain = reader->late_replies == LATE_REPLIES_MAX ? 1.5F : 2;

	return GREATER(2 + (uint32_t)(gain * reader_delivery(reader)), FIRST_LEAD + 1);
}

/* Its own loss or delay says that more in flight would bring it no more. */
static inline bool reader_fills_path(const struct reader *reader)
{
	return reader->flight.has_lost || reader->late_replies == LATE_REPLIES_MAX;
}
