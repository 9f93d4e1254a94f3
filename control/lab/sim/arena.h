/* Memory that is freed all at once. Running out of it ends the program, with a message. */
#pragma once

#include "common/basics.h"

/* Zero it to start. */
struct sim_arena {
	struct arena_block *blocks;
	char *free;
	size_t room, block_count;
};

/* Zeroed and aligned to a cache line. */
void *arena_take(struct sim_arena *arena, size_t size);
/* The same in huge pages, where there are any: for memory that will mostly be touched. */
void *arena_take_dense(struct sim_arena *arena, size_t size);
void arena_free(struct sim_arena *arena);

/* Items of one size that come and go. Giving one back overwrites only its first pointer. */
struct pool {
	void *spare;
};

static inline void *pool_take(struct pool *pool, struct sim_arena *arena, size_t size)
{
	void *item = pool->spare;

	if (UNLIKELY(!item))
		return arena_take(arena, size);
	__builtin_memcpy(pool, item, sizeof(*pool));
	return item;
}

static inline void pool_give(struct pool *pool, void *item)
{
	__builtin_memcpy(item, pool, sizeof(*pool));
	pool->spare = item;
}
