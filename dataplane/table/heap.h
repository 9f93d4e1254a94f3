/*
 * A single-threaded allocator of blocks that are whole cache lines ("units").
 *
 * Slabs with size classes would tie memory to past packet sizes. Here a freed block coalesces with
 * its free neighbours, so memory that held small packets can later hold large ones. A free list for
 * each exact size makes allocation and freeing constant time. A bitmap marks both ends of each free
 * block ("hole"), so freeing never reads an allocated neighbour. Allocated blocks have no header:
 * the caller remembers their size.
 */
#pragma once

#include "table/arena.h"

enum {
	HEAP_UNIT = CACHE_LINE,
	HEAP_MAX_UNITS = 191, /* the largest allocation; larger holes share one free list */
};

/* A block's offset in units. 0 is no block. */
typedef uint32_t block_ref;

struct heap {
	uint8_t *base;
	uint64_t *free_ends;
	block_ref first, end;
	uint32_t free_units;
	uint64_t filled_lists[(HEAP_MAX_UNITS + 2 + 63) / 64];
	block_ref lists[HEAP_MAX_UNITS + 2];
};

/* Units 1 to `reserved` are set aside for the caller, in addition to `units`. */
void heap_layout(struct heap *heap, struct arena *arena, uint32_t reserved, uint32_t units);
void heap_start(struct heap *heap);

block_ref heap_allocate(struct heap *heap, unsigned units);
void heap_free(struct heap *heap, block_ref block, uint32_t units);

/* A hole from the largest size's free list, or 0. Compaction starts there. */
block_ref heap_largest_hole(const struct heap *heap);
/*
 * Both return the size of the hole that starts at `block`, or 0 if that block is in use.
 * heap_claim_hole also allocates the whole hole.
 */
uint32_t heap_hole_units(const struct heap *heap, block_ref block);
uint32_t heap_claim_hole(struct heap *heap, block_ref block);

ALWAYS_INLINE unsigned heap_units(size_t bytes)
{
	return (unsigned)((bytes + HEAP_UNIT - 1) / HEAP_UNIT);
}

ALWAYS_INLINE void *heap_at(const struct heap *heap, block_ref block)
{
	return heap->base + (size_t)block * HEAP_UNIT;
}

ALWAYS_INLINE block_ref heap_ref(const struct heap *heap, const void *block)
{
	return (block_ref)((size_t)((const uint8_t *)block - heap->base) / HEAP_UNIT);
}

ALWAYS_INLINE void cpu_prefetch_block(const struct heap *heap, block_ref block, unsigned units)
{
	for (unsigned unit = 0; unit < units; unit++)
		__builtin_prefetch((const uint8_t *)heap_at(heap, block) +
		                   (size_t)unit * HEAP_UNIT);
}
