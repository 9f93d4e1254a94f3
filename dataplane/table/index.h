/*
 * From a hash to the blocks that may have it. The store, PIT and FIB all use this, and compare
 * names themselves. One thread writes; any number read at the same time, without a lock.
 *
 * A bucket is one cache line: ten 16-bit tags, ten references, and a count of the entries that
 * passed it by because it was full (as in Folly's F14). So a lookup usually reads one line, removal
 * leaves no tombstone, and no entry moves under a reader, which cuckoo hashing would need. It slows
 * down when nearly full, so it is sized for eight entries a bucket.
 */
#pragma once

#include <stdatomic.h>

#include "table/heap.h"
#include "table/name_key.h"

enum { INDEX_SLOTS = 10, INDEX_LOAD = 8 };

struct bucket {
	/* Slot s is 16-bit lane s % 4 of word s / 4. The count is the top half of the last word. */
	_Atomic uint64_t tags[3];
	_Atomic block_ref blocks[INDEX_SLOTS];
};
_Static_assert(sizeof(struct bucket) == CACHE_LINE, "a lookup reads one line");

struct index {
	struct bucket *buckets;
	uint32_t bucket_count;
};

struct index_probe {
	const struct bucket *bucket;
	uint64_t pattern, matches;
	uint32_t steps_left;
	bool passed_by;
};

void index_layout(struct index *index, struct arena *arena, uint32_t capacity);

/* The caller keeps within the capacity, and removes or replaces only what is there. */
void index_insert(struct index *index, uint64_t hash, block_ref block);
void index_remove(struct index *index, uint64_t hash, block_ref block);
void index_replace(struct index *index, uint64_t hash, block_ref old_block, block_ref new_block);

/* For walking: position p is slot p % INDEX_SLOTS of bucket p / INDEX_SLOTS. 0 if it is empty. */
static inline block_ref index_at(const struct index *index, uint64_t position)
{
	const struct bucket *bucket = &index->buckets[position / INDEX_SLOTS];

	return atomic_load_explicit(&bucket->blocks[position % INDEX_SLOTS], memory_order_relaxed);
}

static inline uint64_t index_positions(const struct index *index)
{
	return (uint64_t)index->bucket_count * INDEX_SLOTS;
}

ALWAYS_INLINE struct bucket *index_home(const struct index *index, uint64_t hash)
{
	return &index->buckets[hash_range(hash, index->bucket_count)];
}

ALWAYS_INLINE struct bucket *index_after(const struct index *index, const struct bucket *bucket)
{
	size_t next = (size_t)(bucket - index->buckets) + 1;

	return &index->buckets[next == index->bucket_count ? 0 : next];
}

/* Never 0, which marks an empty slot. */
ALWAYS_INLINE uint64_t index_tag(uint64_t hash)
{
	return hash >> 48 | 1;
}

ALWAYS_INLINE uint64_t zero_lanes(uint64_t word)
{
	const uint64_t low_bits = UINT64_C(0x7fff7fff7fff7fff);

	return ~(((word & low_bits) + low_bits) | word | low_bits);
}

/* Sets bit 16 * lane + word of `matches` for each slot whose tag is in `pattern`. */
ALWAYS_INLINE void index_scan(struct index_probe *probe)
{
	const _Atomic uint64_t *tags = probe->bucket->tags;
	uint64_t first = atomic_load_explicit(&tags[0], memory_order_relaxed);
	uint64_t second = atomic_load_explicit(&tags[1], memory_order_relaxed);
	uint64_t third = atomic_load_explicit(&tags[2], memory_order_relaxed);

	probe->matches = zero_lanes(first ^ probe->pattern) >> 15 |
	                 zero_lanes(second ^ probe->pattern) >> 14 |
	                 (zero_lanes(third ^ probe->pattern) & UINT32_MAX) >> 13;
	probe->passed_by = third >> 32 != 0;
}

ALWAYS_INLINE unsigned index_first_slot(uint64_t matches)
{
	unsigned bit = (unsigned)__builtin_ctzll(matches);

	return (bit & 3) * 4 + (bit >> 4);
}

ALWAYS_INLINE struct index_probe index_probe(const struct index *index, uint64_t hash)
{
	struct index_probe probe = {
		.bucket = index_home(index, hash),
		.pattern = index_tag(hash) * UINT64_C(0x0001000100010001),
		.steps_left = index->bucket_count,
	};

	index_scan(&probe);
	return probe;
}

/* The next candidate, or 0. A reader may get one that the writer has just removed. */
ALWAYS_INLINE block_ref index_next(const struct index *index, struct index_probe *probe)
{
	for (;;) {
		while (probe->matches != 0) {
			unsigned slot = index_first_slot(probe->matches);
			/* Pairs with the release in index_insert: the block's contents are
			 * complete. */
			block_ref block = atomic_load_explicit(&probe->bucket->blocks[slot],
			                                       memory_order_acquire);

			probe->matches &= probe->matches - 1;
			if (LIKELY(block))
				return block;
		}
		if (LIKELY(!probe->passed_by) || --probe->steps_left == 0)
			return 0;
		probe->bucket = index_after(index, probe->bucket);
		index_scan(probe);
	}
}

/* Usually the block with this hash, found without reading it. 0 if there surely is none. */
ALWAYS_INLINE block_ref index_guess(const struct index *index, uint64_t hash)
{
	struct index_probe probe = index_probe(index, hash);

	return index_next(index, &probe);
}
