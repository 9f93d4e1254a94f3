/*
 * A hash index: maps a hash to candidate heap blocks. The store, PIT and FIB all use it, and
 * compare names themselves. One thread writes; any number read concurrently, without a lock.
 *
 * A bucket is one cache line: ten 16-bit tags, ten block references, and an overflow count of the
 * entries that probed past the bucket because it was full (as in Folly's F14). So a lookup usually
 * reads one line, removal leaves no tombstone, and no entry moves under a reader, as it would with
 * cuckoo hashing. Probes grow long near full load, so the index is sized for eight entries a
 * bucket.
 */
#pragma once

#include <stdatomic.h>

/* A vector load reads each aligned word whole, but ThreadSanitizer cannot know that. */
#if defined(__SSE2__) && !defined(__SANITIZE_THREAD__)
#define INDEX_BY_VECTORS
#include <emmintrin.h>
#endif

#include "table/heap.h"
#include "table/name_key.h"

enum { INDEX_SLOTS = 10, INDEX_LOAD = 8 };

/* The most slots that one step of an incremental walk scans. */
enum { INDEX_POSITIONS_PER_STEP = 512 * INDEX_SLOTS };

struct bucket {
	/* Slot s is 16-bit lane s % 4 of word s / 4. The overflow count is tags[2] >> 32. */
	_Atomic uint64_t tags[3];
	_Atomic block_ref blocks[INDEX_SLOTS];
} CACHE_ALIGNED;
_Static_assert(sizeof(struct bucket) == CACHE_LINE, "a lookup reads one line");

struct index {
	struct bucket *buckets;
	uint32_t bucket_count;
};

struct index_probe {
	const struct bucket *bucket;
	unsigned tag, matches;
	uint32_t steps;
};

void index_layout(struct index *index, struct arena *arena, uint32_t capacity);

/* The caller must stay within the capacity. Removing or replacing an absent block aborts. */
void index_insert(struct index *index, uint64_t hash, block_ref block);
void index_remove(struct index *index, uint64_t hash, block_ref block);
void index_replace(struct index *index, uint64_t hash, block_ref old_block, block_ref new_block);

ALWAYS_INLINE struct bucket *index_bucket(const struct index *index, size_t number)
{
	return &index->buckets[number];
}

/* For walking: position p is slot p % INDEX_SLOTS of bucket p / INDEX_SLOTS. 0 if it is empty. */
static inline block_ref index_at(const struct index *index, uint64_t position)
{
	const struct bucket *bucket = index_bucket(index, position / INDEX_SLOTS);

	return atomic_load_explicit(&bucket->blocks[position % INDEX_SLOTS], memory_order_relaxed);
}

/* Advances *position to the next occupied slot before `end`, and returns its block, or 0. */
block_ref index_seek(const struct index *index, uint64_t *position, uint64_t end);

static inline uint64_t index_positions(const struct index *index)
{
	return (uint64_t)index->bucket_count * INDEX_SLOTS;
}

ALWAYS_INLINE struct bucket *index_home(const struct index *index, uint64_t hash)
{
	return index_bucket(index, hash_range(hash, index->bucket_count));
}

ALWAYS_INLINE struct bucket *index_after(const struct index *index, const struct bucket *bucket)
{
	size_t next = (size_t)(bucket - index->buckets) + 1;

	return index_bucket(index, next == index->bucket_count ? 0 : next);
}

/* Never 0, which marks an empty slot. */
ALWAYS_INLINE uint64_t index_tag(uint64_t hash)
{
	return hash >> 48 | 1;
}

/* Sets bit s of `matches` for each slot s that has the probe's tag. */
ALWAYS_INLINE void index_scan(struct index_probe *probe)
{
	const _Atomic uint64_t *tags = probe->bucket->tags;

#ifdef INDEX_BY_VECTORS
	const volatile __m128i *lanes = (const volatile __m128i *)tags;
	__m128i tag = _mm_set1_epi16((int16_t)probe->tag);
	__m128i equal =
		_mm_packs_epi16(_mm_cmpeq_epi16(lanes[0], tag), _mm_cmpeq_epi16(lanes[1], tag));

	probe->matches = (unsigned)_mm_movemask_epi8(equal) % (1U << INDEX_SLOTS);
#else
	probe->matches = 0;
	for (unsigned slot = 0; slot < INDEX_SLOTS; slot++) {
		uint64_t word = atomic_load_explicit(&tags[slot / 4], memory_order_relaxed);

		probe->matches |= (unsigned)((uint16_t)(word >> slot % 4 * 16) == probe->tag)
		                  << slot;
	}
#endif
}

ALWAYS_INLINE bool index_was_passed_by(const struct bucket *bucket)
{
	return atomic_load_explicit(&bucket->tags[2], memory_order_relaxed) >> 32 != 0;
}

ALWAYS_INLINE unsigned index_first_slot(unsigned matches)
{
	return (unsigned)__builtin_ctz(matches);
}

ALWAYS_INLINE struct index_probe index_probe_at(const struct bucket *home, uint64_t hash)
{
	struct index_probe probe = {.bucket = home, .tag = (unsigned)index_tag(hash)};

	index_scan(&probe);
	return probe;
}

ALWAYS_INLINE struct index_probe index_probe(const struct index *index, uint64_t hash)
{
	return index_probe_at(index_home(index, hash), hash);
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
		if (LIKELY(!index_was_passed_by(probe->bucket)) ||
		    ++probe->steps == index->bucket_count)
			return 0;
		probe->bucket = index_after(index, probe->bucket);
		index_scan(probe);
	}
}

/* The first block whose tag matches: usually the right one, but unverified. 0 if none does. */
ALWAYS_INLINE block_ref index_guess(const struct index *index, uint64_t hash)
{
	struct index_probe probe = index_probe(index, hash);

	return index_next(index, &probe);
}
