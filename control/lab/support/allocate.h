/* Memory for the lab, where a run that has none left can only say so and end. */
#pragma once

#include <stddef.h>

/* Zeroed, and never NULL. */
void *allocate(size_t count, size_t size) __attribute__((returns_nonnull));
char *copy_text(const char *text) __attribute__((returns_nonnull));

/* Returns `items`, moved if need be, with room for index `count`. Start with NULL and no room. */
void *make_room(void *items, size_t count, size_t *room, size_t size)
	__attribute__((returns_nonnull));
