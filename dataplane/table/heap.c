/* A best-fit allocator with segregated free lists and coalescing: see heap.h. */
#include "table/heap.h"

/*
 * The header of a free block. `units` is repeated in its last unit, as a boundary tag, so that the
 * next block can find this one's start when they coalesce.
 */
struct hole {
	uint32_t units;
	block_ref previous, next;
} __attribute__((may_alias));

enum { LARGE_LIST = HEAP_MAX_UNITS + 1 };

ALWAYS_INLINE struct hole *hole_at(const struct heap *heap, block_ref block)
{
	return heap_at(heap, block);
}

ALWAYS_INLINE bool test_bit(const uint64_t *bits, uint32_t bit)
{
	return bits[bit / 64] >> bit % 64 & 1;
}

ALWAYS_INLINE void set_bit(uint64_t *bits, uint32_t bit)
{
	bits[bit / 64] |= UINT64_C(1) << bit % 64;
}

ALWAYS_INLINE void clear_bit(uint64_t *bits, uint32_t bit)
{
	bits[bit / 64] &= ~(UINT64_C(1) << bit % 64);
}

ALWAYS_INLINE void add_hole(struct heap *heap, block_ref block, uint32_t units)
{
	unsigned list = LESSER(units, LARGE_LIST);
	block_ref next = heap->lists[list];

	hole_at(heap, block + units - 1)->units = units;
	*hole_at(heap, block) = (struct hole){.units = units, .next = next};
	if (next)
		hole_at(heap, next)->previous = block;
	heap->lists[list] = block;
	set_bit(heap->filled_lists, list);
	set_bit(heap->free_ends, block);
	set_bit(heap->free_ends, block + units - 1);
}

ALWAYS_INLINE uint32_t remove_hole(struct heap *heap, block_ref block)
{
	struct hole hole = *hole_at(heap, block);
	unsigned list = LESSER(hole.units, LARGE_LIST);

	if (hole.next)
		hole_at(heap, hole.next)->previous = hole.previous;
	if (hole.previous) {
		hole_at(heap, hole.previous)->next = hole.next;
	} else {
		heap->lists[list] = hole.next;
		if (!hole.next)
			clear_bit(heap->filled_lists, list);
	}
	clear_bit(heap->free_ends, block);
	clear_bit(heap->free_ends, block + hole.units - 1);
	return hole.units;
}

void heap_layout(struct heap *heap, struct arena *arena, uint32_t reserved, uint32_t units)
{
	*heap = (struct heap){.first = 1 + reserved, .end = 1 + reserved + units};
	heap->base = arena_take(arena, (size_t)heap->end * HEAP_UNIT);
	heap->free_ends = arena_take(arena, (heap->end / 64 + 1) * sizeof(uint64_t));
}

void heap_start(struct heap *heap)
{
	heap->free_units = heap->end - heap->first;
	add_hole(heap, heap->first, heap->free_units);
}

NEVER_INLINE block_ref heap_allocate(struct heap *heap, unsigned units)
{
	INVARIANT(units > 0 && units <= HEAP_MAX_UNITS);

	unsigned word = units / 64;
	uint64_t fitting = heap->filled_lists[word] & UINT64_MAX << units % 64;

	while (fitting == 0) {
		if (++word == COUNT_OF(heap->filled_lists))
			return 0;
		fitting = heap->filled_lists[word];
	}
	block_ref block = heap->lists[word * 64 + (unsigned)__builtin_ctzll(fitting)];
	uint32_t spare = remove_hole(heap, block) - units;

	if (spare > 0)
		add_hole(heap, block + units, spare);
	heap->free_units -= units;
	return block;
}

NEVER_INLINE void heap_free(struct heap *heap, block_ref block, uint32_t units)
{
	INVARIANT(block >= heap->first && block + units <= heap->end);
	INVARIANT(!test_bit(heap->free_ends, block) &&
	          !test_bit(heap->free_ends, block + units - 1));
	heap->free_units += units;
	if (test_bit(heap->free_ends, block + units))
		units += remove_hole(heap, block + units);
	if (test_bit(heap->free_ends, block - 1)) {
		block -= hole_at(heap, block - 1)->units;
		units += remove_hole(heap, block);
	}
	add_hole(heap, block, units);
}

block_ref heap_largest_hole(const struct heap *heap)
{
	for (unsigned word = COUNT_OF(heap->filled_lists); word-- > 0;)
		if (heap->filled_lists[word] != 0)
			return heap
			        ->lists[word * 64 + 63 - __builtin_clzll(heap->filled_lists[word])];
	return 0;
}

uint32_t heap_hole_units(const struct heap *heap, block_ref block)
{
	return test_bit(heap->free_ends, block) ? hole_at(heap, block)->units : 0;
}

uint32_t heap_claim_hole(struct heap *heap, block_ref block)
{
	if (!test_bit(heap->free_ends, block))
		return 0;
	uint32_t units = remove_hole(heap, block);
	heap->free_units -= units;
	return units;
}
