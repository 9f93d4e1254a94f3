/*
 * Allocation that ends the process rather than fail. A command has nothing better to do, and
 * brink-control is restarted with its state from the state file.
 */
#pragma once

#include <stdlib.h>

#include "common/log.h"

#define NEVER_NULL __attribute__((returns_nonnull))

/* Wraps any call that returns NULL for lack of memory. */
NEVER_NULL static inline void *must_have(void *allocation)
{
	if (!allocation) {
		log_error("out of memory; free some, or try a smaller input");
		exit(EXIT_FAILURE);
	}
	return allocation;
}

NEVER_NULL static inline void *allocate_zeroed(size_t size)
{
	return must_have(calloc(1, size));
}

/* A zeroed array, which may be empty. */
NEVER_NULL void *allocate(size_t count, size_t size);
NEVER_NULL char *copy_text(const char *text);

/* Returns `items`, moved if need be, with room for index `count`. Start with NULL and no room. */
NEVER_NULL void *make_room(void *items, size_t count, size_t *room, size_t size);
