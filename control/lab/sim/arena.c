#include "lab/sim/arena.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/log.h"
#include "common/units.h"

#define BLOCK_SIZE MIB
#define STAGGER (size_t)(23 * CACHE_LINE)

struct arena_block {
	struct arena_block *next;
	size_t size;
} CACHE_ALIGNED;

/* Mapped without reserve, since a node touches only what its tables come to use. */
static char *add_block(struct sim_arena *arena, size_t room)
{
	/*
	 * Staggered, or the same field of every node would compete for one set of the CPU's cache.
	 */
	size_t offset = sizeof(struct arena_block) + arena->block_count++ * STAGGER % (4 * KIB);
	size_t size = offset + room;
	struct arena_block *block = mmap(NULL, size, PROT_READ | PROT_WRITE,
	                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (block == MAP_FAILED) {
		log_error("no memory for %s more; use smaller caches, fewer nodes or fewer --jobs",
		          format_size(size).text);
		_exit(EXIT_FAILURE);
	}
	*block = (struct arena_block){arena->blocks, size};
	arena->blocks = block;
	return (char *)block + offset;
}

void *arena_take(struct sim_arena *arena, size_t size)
{
	size = (GREATER(size, 1) + CACHE_LINE - 1) & ~(size_t)(CACHE_LINE - 1);
	if (size > BLOCK_SIZE / 4)
		return add_block(arena, size);
	if (size > arena->room) {
		arena->free = add_block(arena, BLOCK_SIZE);
		arena->room = BLOCK_SIZE;
	}
	arena->free += size;
	arena->room -= size;
	return arena->free - size;
}

void *arena_take_dense(struct sim_arena *arena, size_t size)
{
	void *memory = add_block(arena, size);

	madvise(arena->blocks, arena->blocks->size, MADV_HUGEPAGE);
	return memory;
}

void arena_free(struct sim_arena *arena)
{
	while (arena->blocks) {
		struct arena_block *block = arena->blocks;

		arena->blocks = block->next;
		munmap(block, block->size);
	}
	*arena = (struct sim_arena){0};
}
