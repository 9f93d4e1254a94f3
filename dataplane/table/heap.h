/*
 * Blocks of whole cache lines, for one thread.
 *
 * Size classes would tie memory to the packet sizes of the past. Here a freed block joins its free
 * neighbours, so small packets give way to large ones. There is a free list for each exact size,
 * which makes both calls constant time, and a bitmap marks the ends of free blocks, so that freeing
 * reads no neighbour that is in use. A block in use has no header: its owner knows its size.
 */
#pragma once

#include "table/arena.h"

enum {
	HEAP_UNIT = CACHE_LINE,
	HEAP_MAX_UNITS = 191, /* of one block; larger free blocks share the list after this */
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

/* Units 1 to `reserved` are the caller's, and come on top of `units`. */
void heap_layout(struct heap *heap, struct arena *arena, uint32_t reserved, uint32_t units);
void heap_start(struct heap *heap);

block_ref heap_allocate(struct heap *heap, unsigned units);
void heap_free(struct heap *heap, block_ref block, uint32_t units);

/* For making room in a fragmented heap. */
block_ref heap_largest_hole(const struct heap *heap);
/* The size of the block that starts here if it is free, otherwise 0. Claiming allocates all of it.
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
