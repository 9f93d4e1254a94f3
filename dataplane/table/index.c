/* The writer's side of the hash index. Lookups are inline, in index.h. */
#include "table/index.h"

#include <stdlib.h>

#define PASSED_BY_ONE (UINT64_C(1) << 32)

void index_layout(struct index *index, struct arena *arena, uint32_t capacity)
{
	index->bucket_count = capacity / INDEX_LOAD + 1;
	index->buckets = arena_take(arena, (size_t)index->bucket_count * sizeof(struct bucket));
}

/* There is only one writer, so this needs no atomic read-modify-write. */
static void add_to_word(_Atomic uint64_t *word, uint64_t amount)
{
	atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) + amount,
	                      memory_order_relaxed);
}

static uint64_t tag_in_lane(uint64_t hash, unsigned slot)
{
	return index_tag(hash) << slot % 4 * 16;
}

void index_insert(struct index *index, uint64_t hash, block_ref block)
{
	INVARIANT(block != 0);
	for (struct bucket *bucket = index_home(index, hash);;
	     bucket = index_after(index, bucket)) {
		struct index_probe empty = {.bucket = bucket};

		index_scan(&empty);
		if (LIKELY(empty.matches != 0)) {
			unsigned slot = index_first_slot(empty.matches);
			/* Pairs with the acquire in index_next. */
			atomic_store_explicit(&bucket->blocks[slot], block, memory_order_release);
			add_to_word(&bucket->tags[slot / 4], tag_in_lane(hash, slot));
			return;
		}
		add_to_word(&bucket->tags[2], PASSED_BY_ONE);
	}
}

/* INDEX_SLOTS if the block is not in this bucket. */
ALWAYS_INLINE unsigned slot_of(const struct bucket *bucket, uint64_t hash, block_ref block)
{
	struct index_probe probe = index_probe_at(bucket, hash);

	for (; probe.matches != 0; probe.matches &= probe.matches - 1) {
		unsigned slot = index_first_slot(probe.matches);
		if (atomic_load_explicit(&bucket->blocks[slot], memory_order_relaxed) == block)
			return slot;
	}
	/* The block is absent. Abort in every build, or the caller would loop for ever. */
	if (!index_was_passed_by(bucket))
		abort();
	return INDEX_SLOTS;
}

void index_remove(struct index *index, uint64_t hash, block_ref block)
{
	for (struct bucket *bucket = index_home(index, hash);;
	     bucket = index_after(index, bucket)) {
		unsigned slot = slot_of(bucket, hash, block);

		if (LIKELY(slot < INDEX_SLOTS)) {
			add_to_word(&bucket->tags[slot / 4], -tag_in_lane(hash, slot));
			atomic_store_explicit(&bucket->blocks[slot], 0, memory_order_relaxed);
			return;
		}
		add_to_word(&bucket->tags[2], -PASSED_BY_ONE);
	}
}

void index_replace(struct index *index, uint64_t hash, block_ref old_block, block_ref new_block)
{
	struct bucket *bucket = index_home(index, hash);
	unsigned slot;

	while ((slot = slot_of(bucket, hash, old_block)) == INDEX_SLOTS)
		bucket = index_after(index, bucket);
	atomic_store_explicit(&bucket->blocks[slot], new_block, memory_order_release);
}

block_ref index_seek(const struct index *index, uint64_t *position, uint64_t end)
{
	while (*position < end) {
		const struct bucket *bucket = index_bucket(index, *position / INDEX_SLOTS);
		struct index_probe empty = {.bucket = bucket};
		unsigned first = *position % INDEX_SLOTS;

		index_scan(&empty);
		unsigned slot = first + index_first_slot(~empty.matches >> first);
		*position += slot - first;
		if (slot < INDEX_SLOTS && *position < end)
			return atomic_load_explicit(&bucket->blocks[slot], memory_order_relaxed);
	}
	*position = end;
	return 0;
}
