/*
 * Which segment to ask for, and when, and the segments that came ahead of their turn. No I/O.
 *
 *     delivered │ first ... in flight, lost or held ... │ next ... not asked for ... │ end
 */
#pragma once

#include <sys/queue.h>

#include "client/cubic.h"
#include "ndn/tlv.h"

enum { PIPELINE_WINDOW_MAX = 16384 };

#define END_UNKNOWN UINT64_MAX

enum segment_state { STATE_UNASKED, STATE_IN_FLIGHT, STATE_LOST, STATE_HELD };

struct get_segment {
	TAILQ_ENTRY(get_segment) in_list; /* of those in flight or those lost */
	uint64_t number, sent_at;
	struct span content; /* while held, in memory of its own */
	uint32_t nonce, tries;
	enum segment_state state;
	bool was_refused; /* the last time that it was asked for */
};

TAILQ_HEAD(segment_list, get_segment);

struct pipeline {
	struct get_segment *ring;
	uint64_t ring_size;
	uint64_t first, next, end;
	struct segment_list in_flight, lost; /* `in_flight` in the order of sending */
	uint32_t in_flight_count;
	uint32_t fixed_window; /* 0 for one that adapts */
	struct cubic cubic;
	uint64_t backed_off_at, replied_at;
	uint64_t answered_up_to; /* when the youngest Interest that has had its reply was sent */
	uint64_t retransmissions;
};

void pipeline_init(struct pipeline *pipeline, uint32_t fixed_window, uint64_t now);
void pipeline_destroy(struct pipeline *pipeline);

/* The segment to ask for now, which then counts as in flight; or NULL. */
struct get_segment *pipeline_send(struct pipeline *pipeline, uint64_t now);
/* NULL unless it is still wanted and near enough to be held. */
struct get_segment *pipeline_find(struct pipeline *pipeline, uint64_t number);

/* Its Data has come. The caller goes on to hold it or, if it is the first, to pass it. */
void pipeline_arrive(struct pipeline *pipeline, struct get_segment *segment, bool may_grow,
                     uint64_t now);
void pipeline_hold(struct get_segment *segment, struct span content);
/* The first segment if it is held, else NULL. */
struct get_segment *pipeline_held_first(struct pipeline *pipeline);
void pipeline_pass_first(struct pipeline *pipeline);

/* Takes a mark, a Nack or a loss for this segment as a sign of congestion. */
void pipeline_slow_down(struct pipeline *pipeline, const struct get_segment *segment, uint64_t now);
/* When the oldest Interest is overdue, or NEVER. */
uint64_t pipeline_next_timeout(const struct pipeline *pipeline);
/* An overdue segment, which then counts as lost; or NULL. */
struct get_segment *pipeline_expire(struct pipeline *pipeline, uint64_t now);
void pipeline_lose_all(struct pipeline *pipeline);

/* Forgets the segments from `end` on, which is no less than `first`. */
void pipeline_set_end(struct pipeline *pipeline, uint64_t end);
