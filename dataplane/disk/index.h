/*
 * The in-memory index from a name's hash to its place on disk, in under 15 bytes a name. One thread
 * writes; any thread may read, under a sequence lock, and never waits.
 *
 * A slot takes 12 bytes, so the table must stay about 85% full at every size. It is therefore cut
 * into partitions, each of which grows by an eighth when it is 92% full, within address space
 * reserved from the start. Slots are kept in the order of their hashes (Amble and Knuth's ordered
 * hashing), so a miss takes as few probes as a hit, about six, and growing takes one pass.
 *
 * Names are not removed when their region is reused. The region's generation changes, which hides
 * them, and they are dropped when their partition is next rebuilt.
 */
#pragma once

#include <stdatomic.h>

#include "disk/format.h"

struct disk_place {
	uint32_t region; /* from 1 */
	uint32_t offset;
	/* In milliseconds from its region's time base; kept to 0.4%, rounded up. */
	uint64_t fresh_for;
};

struct disk_index {
	struct partition *partitions;
	uint32_t partition_count, max_capacity;
	size_t stride; /* bytes from one partition's slots to the next's */
	uint8_t *slots; /* a spare partition at the end is scratch for rebuilding */
	_Atomic uint8_t *generations;
	uint32_t lap; /* regions in one lap of the log; the caller keeps it current */
	uint32_t next_swept;
	uint64_t retirements, sweep_due;
	uint64_t bytes; /* in use */
};

/* For regions 1 to `regions`, and about `max_names`. On failure errno says why. */
bool disk_index_create(struct disk_index *index, uint32_t regions, uint64_t max_names);
void disk_index_destroy(struct disk_index *index);

/* Any thread. DISK_UNSURE only during a concurrent write; never DISK_HOLDS_SLOWLY. */
enum disk_holding disk_index_find(const struct disk_index *index, uint64_t hash,
                                  struct disk_place *place);

/* Adds or replaces. False when the index is at its bound, until regions are retired. */
bool disk_index_put(struct disk_index *index, uint64_t hash, struct disk_place place);
void disk_index_remove(struct disk_index *index, uint64_t hash);
/* Hides every name in the region. */
void disk_index_retire(struct disk_index *index, uint32_t region);

/* CPU prefetch of the slots for this hash. */
void disk_index_expect(const struct disk_index *index, uint64_t hash);
