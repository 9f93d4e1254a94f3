/*
 * Divides the memory that the core is handed. A table's *_layout function takes its parts from here
 * without touching them, so running it from address 0 measures the table; *_start then writes.
 */
#pragma once

#include "common/basics.h"

struct arena {
	uintptr_t next;
};

static inline void *arena_take(struct arena *arena, size_t size)
{
	uintptr_t start = arena->next;

	arena->next += (size + CACHE_LINE - 1) & ~(size_t)(CACHE_LINE - 1);
	return (void *)start; /* NOLINT(performance-no-int-to-ptr): the start may be 0 */
}
