/*
 * A bump allocator that divides the core's memory among its tables. Each table's *_layout function
 * takes its parts from the arena without touching them, so a layout from address 0 measures the
 * table. The *_start function then initialises the parts.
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
