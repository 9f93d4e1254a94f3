/*
 * Finds the readers that `window: auto` serves, and says how far ahead of each to fetch.
 * docs/internals/congestion.md gives the reasoning.
 *
 * The lead is a reader's own rate times the round trip, so that each segment arrives just as it is
 * wanted and hardly occupies the store. It is bounded by what the path delivers, by the room in the
 * store, and by one budget for waste.
 */
#pragma once

#include "ndn/packet.h"
#include "readahead/reader.h"
#include "table/entry.h"
#include "table/index.h"
#include "table/name_key.h"

enum { LEAD_MAX = 16384 };

struct readahead {
	struct index index; /* by object */
	struct reader *readers; /* from 1 */
	struct timers *timers;
	uint32_t *strays; /* tags of the segments after requests that belonged to no reader */
	struct object_end {
		uint64_t object, final_segment;
	} * ends; /* of the objects fetched lately */
	struct pause {
		uint64_t object, from, until; /* segments */
	} * pauses;
	uint32_t capacity, hand, first_free;
	float waste_budget; /* in segments */
	uint64_t last_read_at;
	float usual_gap, usual_round_trip; /* stand in until a reader has its own */
	uint32_t ceiling; /* on every lead; at 0, one segment, and not during a miss */
	bool crowded; /* there has been a loss since the last lead was set */
	uint64_t ceiling_set_at;
	uint16_t *removals; /* the serial number of each object's latest, by its hash */
	uint32_t removal_slots;
	uint16_t removal_serial, restarts;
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
	uint16_t segments_after;
};

/* A reader's timer is in `timers`. It is the caller's to set and to serve. */
void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers,
                      uint32_t entries, struct timers *timers);

static inline bool readahead_owns_timer(const struct readahead *readahead,
                                        const struct timer *timer)
{
	return (uintptr_t)timer - (uintptr_t)readahead->readers <=
	       readahead->capacity * sizeof(struct reader);
}

/* Each starts loading what a request for a segment, or its Data, will look up. */
void readahead_cpu_prefetch(const struct readahead *readahead, uint64_t object, uint64_t segment);
void readahead_cpu_prefetch_end(const struct readahead *readahead, uint64_t object);

/* For every segment that arrives. One that does not suit prefetch causes a pause. */
void readahead_note_data(struct readahead *readahead, uint64_t object, const struct data *data,
                         bool suits);

/* Asking ahead for this segment did no good, so the next stretch of its object is left alone. */
void readahead_pause(struct readahead *readahead, uint64_t object, uint64_t segment);
/* How many of the `window` segments after this one come before any pause. */
unsigned readahead_clear_run(const struct readahead *readahead, uint64_t object, uint64_t segment,
                             unsigned window);

/* The reader that made this request. One request proves nothing, so random access gets NULL. */
struct reader *readahead_note_request(struct readahead *readahead, const struct reading *reading);
/* For Data that was fetched for this reader. Its round trip counts as no less than `least_round`.
 */
void readahead_note_reply(struct readahead *readahead, struct reader *reader,
                          const struct reading *reading, uint64_t least_round);

void readahead_set_lead(struct readahead *readahead, struct reader *reader, uint64_t now);

/* When it counts as having paused or left; NEVER if that would change nothing. */
uint64_t readahead_silence_due(const struct readahead *readahead, const struct reader *reader);
void readahead_note_silence(struct readahead *readahead, struct reader *reader);
/* It must have nothing pending. */
void readahead_forget(struct readahead *readahead, struct reader *reader);

/*
 * An entry's readahead area holds the generation in which we last looked past it, or this until the
 * first hit on a prefetched one.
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

/* It changes whenever a segment of the object leaves the store, and is odd. */
ALWAYS_INLINE uint16_t readahead_generation(const struct readahead *readahead, uint32_t object_bits)
{
	return (uint16_t)(2 * (*removals_of(readahead, object_bits) + readahead->restarts) + 1);
}

/* Looking past a segment costs several hits. While its object has lost none, there is no need. */
static inline bool readahead_wants_hit(const struct entry *entry, uint16_t generation)
{
	return entry->readahead_area != generation &&
	       (entry->segments_after > 0 || entry->readahead_area == READAHEAD_UNREAD);
}

/* Returns the kind of hit that it is. */
enum demand readahead_take_hit(struct entry *entry, uint16_t generation);

static inline void readahead_note_removal(struct readahead *readahead, uint64_t name_hash)
{
	*removals_of(readahead, object_bits_of(name_hash)) = ++readahead->removal_serial;
}

/* The next hit on any segment looks past it again. */
void readahead_look_again(struct readahead *readahead);

/* A prefetched segment found no room in the store. */
void readahead_note_loss(struct readahead *readahead);
