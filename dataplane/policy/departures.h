/*
 * Why the latest Data left a shard or the disks, or was not let in. It is a circular log rather
 * than a table: each eviction writes to it in sequence, which costs no cache miss, and only an
 * operator reads it.
 */
#pragma once

#include "policy/cache_status.h"
#include "table/arena.h"
#include "table/name_key.h"

/* The largest log takes 512 KiB, and a worker reads it in well under 100 microseconds. */
enum { DEPARTURES_MAX = 32768 };

struct departure {
	uint64_t hash;
	uint64_t status : 8; /* CACHE_NOT_CONSULTED for none */
	uint64_t time : 56; /* the clock without its low byte */
};

struct departures {
	struct departure *log;
	uint32_t size, next; /* a power of two, and a count that wraps */
};

void departures_layout(struct departures *departures, struct arena *arena, uint64_t cache_bytes);

static inline struct departure departure_at(uint64_t hash, enum cache_status status, uint64_t time)
{
	return (struct departure){hash, status, time >> 8};
}

static inline void departures_add(struct departures *departures, uint64_t hash,
                                  enum cache_status status, uint64_t now)
{
	departures->log[departures->next++ & (departures->size - 1)] =
		departure_at(hash, status, now);
}

static inline uint64_t departure_time(struct departure departure)
{
	return (uint64_t)departure.time << 8;
}

/* If the name has a version, logs the name before that too, which is how people know a file. */
void departures_add_unversioned(struct departures *departures, const struct name_hasher *hasher,
                                struct span name, enum cache_status status, uint64_t now);

/* Only one segment need stand for its file, so that the others' names are not read. */
static inline void departures_note(struct departures *departures, const struct name_hasher *hasher,
                                   uint64_t hash, struct span name, bool stands_for_file,
                                   enum cache_status status, uint64_t now)
{
	if (stands_for_file)
		departures_add_unversioned(departures, hasher, name, status, now);
	departures_add(departures, hash, status, now);
}

/* The latest of that name or, with `of_any_segment`, of the object that it names. */
struct departure departures_find(const struct departures *departures, struct name_key key,
                                 bool of_any_segment);

/* The same for a name as a person gives it: one without a segment stands for its object. */
static inline struct departure departures_find_name(const struct departures *departures,
                                                    const struct name_hasher *hasher,
                                                    const struct name *name)
{
	return departures_find(departures, name_key(hasher, name),
	                       name->segment_style == SEGMENT_NONE);
}
