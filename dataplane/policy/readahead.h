/*
 * How far `window: auto` runs ahead of each reader.
 *
 * A reader is known by the name that it should ask for next. Its window grows whenever it has to
 * wait, and so settles near its rate times the round trip.
 *
 * What keeps waste low is credit. A reader may have one unused prefetch for every twenty segments
 * that it has read, and borrows any more against a pool, to which every wanted fetch adds a little.
 * A loan is written off against the pool when its reader falls silent. Other loans count only by
 * the share that has lately been written off. So readers that finish get a full window from the
 * start, and however readers behave, in the long run less than a tenth of all fetches is wasted.
 */
#pragma once

#include "table/index.h"
#include "table/timers.h"

struct reader {
	struct timer silence; /* first, so that a timer converts to its reader; set during a loan */
	uint64_t awaited; /* the hash of the name that it should ask for next; meaningless in a free slot */
	uint64_t seen_at; /* 0 in a free slot */
	uint64_t patience; /* the longest that it has lately been silent or may have to wait */
	uint32_t run; /* segments read in order before the latest */
	uint16_t window;
	uint16_t ahead; /* segments after the latest that are held or on their way */
	uint16_t unused; /* of those, prefetches sent for this reader */
	uint16_t borrowed, written_off;
	uint16_t segments_after; /* the latest, by any Data of the object that it has seen */
} CACHE_ALIGNED;

struct readahead {
		struct index index; /* by `awaited` */
	struct reader *readers; /* from 1 */
	struct timers *timers;
	float pool;
	float repaid, lost; /* recent loans */
	uint32_t on_loan;
	uint32_t capacity, hand;
	uint16_t shortest_object; /* of those fetched lately, in segments after the first */
};

enum demand {
	DEMAND_HIT,
	DEMAND_PREFETCHED, /* the first hit on a prefetched segment */
	DEMAND_LATE, /* it met a prefetch on its way */
	DEMAND_MISS,
	DEMAND_FETCHED, /* the Data of an earlier miss, which may tell where the object ends */
};

struct reading {
	enum demand demand;
	uint64_t now;
	uint64_t hash, next_hash;
	bool is_first_segment;
	uint16_t segments_after;
};

void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers);

/* Returns the reader if it should now be further ahead than it is, and otherwise NULL. */
struct reader *readahead_note(struct readahead *readahead, const struct reading *reading);

/* Takes credit for one more prefetch, if there is any. `round_trip` is 0 if unknown. */
bool readahead_charge(struct readahead *readahead, struct reader *reader, uint64_t round_trip);
