/*
 * How far `window: auto` runs ahead of each reader.
 *
 * A reader is known by the name that it should ask for next. Its window is its rate times the round
 * trip, so that each segment arrives just as it is wanted and hardly occupies the store. The rate
 * leaves out the time that the reader spends waiting for us. Should prefetched segments still push
 * each other out of the store, a ceiling on all windows is halved, and rises again slowly.
 *
 * What keeps waste low is credit. A reader may have one unused prefetch for every twenty segments
 * that it has read, and borrows any more against a pool, to which every wanted fetch adds a little.
 * A loan is written off against the pool when its reader falls silent. Other loans count only by
 * the share that has lately been written off. So readers that finish get a full window from the
 * start, and however readers behave, in the long run less than a tenth of all fetches is wasted.
 */
#pragma once

#include "ndn/packet.h"
#include "table/entry.h"
#include "table/index.h"
#include "table/timers.h"

struct reader {
	struct timer silence; /* first, so that a timer converts to its reader; set during a loan */
	uint64_t awaited; /* the hash of the name that it should ask for next */
	uint64_t seen_at; /* 0 in a free slot */
	float gap, round_trip; /* in nanoseconds; 0 until measured */
	uint32_t run; /* segments read in order before the latest */
	uint16_t ahead; /* segments after the latest that are held or on their way */
	uint16_t unused; /* of those, prefetches sent for this reader */
	uint16_t borrowed, written_off;
} CACHE_ALIGNED;

struct readahead {
	struct index index; /* by `awaited` */
	struct reader *readers; /* from 1 */
	uint32_t *strays; /* tags of the names after requests that belonged to no reader */
	struct timers *timers;
	struct object_end {
		uint64_t object, final_segment;
	} * ends; /* of the objects fetched lately; UINT64_MAX where the Data does not say */
	struct pause {
		uint64_t object, from, until; /* segments */
	} * pauses;
	uint32_t capacity, hand;
	float pool;
	float repaid, lost; /* recent loans */
	uint32_t on_loan;
	float usual_gap, usual_round_trip; /* stand in until a reader has its own */
	uint16_t ceiling; /* on every window; at 0, one segment, and not at a miss */
	bool crowded; /* there has been a loss since the last window was set */
	uint64_t ceiling_set_at;
	uint16_t generation; /* changes when a segment that we saw in the store may be gone */
	uint32_t unheeded_removals; /* that `generation` does not show yet */
	uint64_t shortest_object; /* the least final segment lately */
};

enum demand {
	DEMAND_HIT,
	DEMAND_PREFETCHED, /* the first hit on a prefetched segment */
	DEMAND_LATE, /* it met a prefetch on its way */
	DEMAND_MISS,
	DEMAND_FETCHED, /* the Data that an earlier request waited for */
};

struct reading {
	enum demand demand;
	uint64_t now;
	uint64_t latency; /* of this segment's fetch; 0 if unknown */
	uint64_t object, segment;
	uint64_t hash, next_hash;
	uint16_t segments_after;
};

/* Fetch segments `reader->ahead` + 1 to `window` after the one that was asked for. */
struct readahead_plan {
	struct reader *reader; /* NULL when there is nothing to fetch */
	uint16_t window, segments_after;
	bool has_reader; /* even if there is nothing to fetch */
};

void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers);

/* Each starts loading what a request for a segment, or its Data, will look up. */
void readahead_prefetch(const struct readahead *readahead, uint64_t hash, uint64_t next_hash);
void readahead_prefetch_end(const struct readahead *readahead, uint64_t object);

/* For every segment that arrives. One that does not suit prefetch causes a pause. */
void readahead_note_data(struct readahead *readahead, uint64_t object, const struct data *data,
                         bool suits);

/* Asking ahead for this segment did no good, so the next stretch of its object is left alone. */
void readahead_pause(struct readahead *readahead, uint64_t object, uint64_t segment);
/* How many of the `window` segments after this one come before any pause. */
unsigned readahead_clear_run(const struct readahead *readahead, uint64_t object, uint64_t segment,
                             unsigned window);

struct readahead_plan readahead_note(struct readahead *readahead, const struct reading *reading);

/* Takes credit for one more prefetch, if there is any. */
bool readahead_charge(struct readahead *readahead, struct reader *reader);

/*
 * An entry's readahead area holds the generation in which we last looked past it, or this until the
 * first hit on a prefetched one.
 */
enum { READAHEAD_UNREAD = UINT16_MAX };

static inline void readahead_note_prefetched(struct entry *entry)
{
	entry->readahead_area = READAHEAD_UNREAD;
}

/* While little has left the store, what follows a segment is as we last saw it. */
static inline bool readahead_wants_hit(const struct readahead *readahead, const struct entry *entry)
{
	return entry->readahead_area != readahead->generation &&
	       (entry->segments_after > 0 || entry->readahead_area == READAHEAD_UNREAD);
}

/* Returns the kind of hit that it is. */
enum demand readahead_take_hit(const struct readahead *readahead, struct entry *entry);

/* For each entry that leaves a store of this many. */
void readahead_note_removal(struct readahead *readahead, uint32_t entries);
/* The next hit on any segment looks past it again. */
void readahead_look_again(struct readahead *readahead);

/* A prefetched segment had to make way for others before its reader came. */
void readahead_note_loss(struct readahead *readahead);
