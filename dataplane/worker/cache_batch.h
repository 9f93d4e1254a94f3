/* Copies of a shard's entries, which a worker makes for a thread that may allocate and wait. */
#pragma once

#include "worker/worker.h"

enum { CACHE_BATCH_BYTES = 256 * 1024, CACHE_BATCH_ENTRIES = 256 };

struct cache_batch {
	size_t used;
	unsigned count;
	struct cached_data entries[CACHE_BATCH_ENTRIES];
	uint8_t bytes[CACHE_BATCH_BYTES];
};

static inline bool cache_batch_is_full(const struct cache_batch *batch)
{
	return batch->count == CACHE_BATCH_ENTRIES ||
	       batch->used + NDN_PACKET_MAX > CACHE_BATCH_BYTES;
}

static inline void cache_batch_clear(struct cache_batch *batch)
{
	batch->used = 0;
	batch->count = 0;
}

/* It must not be full. */
void cache_batch_add(struct cache_batch *batch, const struct cached_data *cached);

/*
 * Refills it with the next entries under `prefix`. Start with *cursor at 0; false after the last.
 */
bool cache_batch_fetch(struct cache_batch *batch, struct worker *worker, struct span prefix,
                       uint64_t *cursor);
