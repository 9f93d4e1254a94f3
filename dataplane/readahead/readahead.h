/*
 * Adaptive prefetch (`window: auto`): detects sequential readers, and decides how many segments
 * ahead of each to fetch, its "lead". docs/internals/congestion.md gives the reasoning.
 *
 * The lead is the reader's own rate times the round trip, so that each segment arrives just as it
 * is wanted and hardly occupies the store. It is bounded by what the path delivers, by the room in
 * the store, and by a budget for wasted prefetches that the shard's readers share.
 */
#pragma once

#include "ndn/packet.h"
#include "readahead/reader.h"
#include "table/entry.h"
#include "table/index.h"
#include "table/name_key.h"

enum { LEAD_MAX = 16384 };

struct readahead {
	struct index index; /* finds readers by object hash */
	struct reader *readers; /* slot 0 is unused */
	struct timers *timers;
	uint32_t *strays; /* tags of segments that would continue a request with no reader */
	struct object_end {
		uint64_t object, final_segment;
	} * ends; /* of recently fetched objects */
	struct pause {
		uint64_t object, from, until; /* segments not to prefetch */
	} * pauses;
	uint32_t capacity, hand, first_free;
	float waste_budget; /* unused prefetches that may still be risked, in segments */
	uint64_t last_read_at;
	float usual_gap, usual_round_trip; /* defaults for a reader not yet measured */
	uint32_t ceiling; /* caps every lead; 0 still allows one segment, except during a miss */
	bool crowded; /* a prefetch found no room since the last lead was set */
	uint64_t ceiling_set_at;
	uint16_t *removals; /* by object bits: the serial number of the latest removal */
	uint32_t removal_slots;
	uint16_t removal_serial, restarts;
	uint64_t shortest_object; /* the least final segment number of recent objects */
};

/* How a request for a segment was served. */
enum demand {
	DEMAND_HIT,
	DEMAND_PREFETCHED, /* the first hit on a prefetched segment */
	DEMAND_LATE, /* joined a prefetch still in flight */
	DEMAND_MISS,
	DEMAND_FETCHED, /* not a request: the Data that one waited for has come */
};

struct reading {
	enum demand demand;
	uint64_t now;
	uint64_t latency; /* of this segment's fetch; 0 if unknown */
	uint64_t object, segment;
	uint16_t segments_after;
};

/* Readers' timers live in `timers`. The caller sets them and handles their expiry. */
void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers,
                      uint32_t entries, struct timers *timers);

static inline float readahead_gap_of(const struct readahead *readahead, const struct reader *reader)
{
	return reader->gap > 0 ? reader->gap : readahead->usual_gap;
}

static inline float readahead_round_trip_of(const struct readahead *readahead,
                                            const struct reader *reader)
{
	return reader->round_trip > 0 ? reader->round_trip : readahead->usual_round_trip;
}

static inline bool readahead_owns_timer(const struct readahead *readahead,
                                        const struct timer *timer)
{
	return (uintptr_t)timer - (uintptr_t)readahead->readers <=
	       readahead->capacity * sizeof(struct reader);
}

/* CPU prefetch of the slots that a request for a segment, or its Data, will read. */
void readahead_cpu_prefetch(const struct readahead *readahead, uint64_t object, uint64_t segment);
void readahead_cpu_prefetch_end(const struct readahead *readahead, uint64_t object);

/* Call for every segment that arrives. If `suits` is false, prefetch of the object pauses. */
void readahead_note_data(struct readahead *readahead, uint64_t object, const struct data *data,
                         bool suits);

/* Stops prefetch of the next PAUSE_SEGMENTS segments, after prefetching this one did no good. */
void readahead_pause(struct readahead *readahead, uint64_t object, uint64_t segment);
/* How many of the `window` segments after this one come before any pause. */
unsigned readahead_clear_run(const struct readahead *readahead, uint64_t object, uint64_t segment,
                             unsigned window);

/* Records a request and returns its reader. NULL unless the request looks sequential. */
struct reader *readahead_note_request(struct readahead *readahead, const struct reading *reading);
/* Records Data fetched for this reader. Delivery is measured over at least `least_round`. */
void readahead_note_reply(struct readahead *readahead, struct reader *reader,
                          const struct reading *reading, uint64_t least_round);

void readahead_set_lead(struct readahead *readahead, struct reader *reader, uint64_t now);

/* When a silent reader counts as paused or gone; NEVER if that would change nothing. */
uint64_t readahead_silence_due(const struct readahead *readahead, const struct reader *reader);
void readahead_note_silence(struct readahead *readahead, struct reader *reader);
/* Frees a reader, which must have no pending Interests. */
void readahead_forget(struct readahead *readahead, struct reader *reader);

/*
 * A hit may trigger a "prefetch check": are the following segments cached or pending? An entry's
 * readahead area holds its object's generation at the last check, or READAHEAD_UNREAD for a
 * prefetched entry that has had no hit.
 */
enum { READAHEAD_UNREAD = 2 };

static inline void readahead_note_prefetched(struct entry *entry)
{
	entry->readahead_area = READAHEAD_UNREAD;
}

/* Here and below, `object_bits` is the high half of an object's hash. */
ALWAYS_INLINE uint16_t *removals_of(const struct readahead *readahead, uint32_t object_bits)
{
	return &readahead->removals[hash_range(object_bits, readahead->removal_slots)];
}

/*
 * An object's generation changes whenever one of its segments leaves the store. It is odd, so it
 * never equals a new entry's 0 or READAHEAD_UNREAD.
 */
ALWAYS_INLINE uint16_t readahead_generation(const struct readahead *readahead, uint32_t object_bits)
{
	return (uint16_t)(2 * (*removals_of(readahead, object_bits) + readahead->restarts) + 1);
}

/*
 * Whether a hit needs a prefetch check. A check costs as much as several hits, so it is repeated
 * only after the object has lost a segment.
 */
static inline bool readahead_wants_hit(const struct entry *entry, uint16_t generation)
{
	return entry->readahead_area != generation &&
	       (entry->segments_after > 0 || entry->readahead_area == READAHEAD_UNREAD);
}

/* Marks the entry as checked in this generation, and returns the kind of hit. */
enum demand readahead_take_hit(struct entry *entry, uint16_t generation);

static inline void readahead_note_removal(struct readahead *readahead, uint64_t name_hash)
{
	*removals_of(readahead, object_bits_of(name_hash)) = ++readahead->removal_serial;
}

/* Changes every object's generation, so that each entry's next hit gets a prefetch check. */
void readahead_look_again(struct readahead *readahead);

/* Records that a prefetched segment was dropped for lack of room in the store. */
void readahead_note_loss(struct readahead *readahead);
