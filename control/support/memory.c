#include "support/memory.h"

#include <string.h>

void *allocate(size_t count, size_t size)
{
	return must_have(calloc(count ? count : 1, size));
}

char *copy_text(const char *text)
{
	return must_have(strdup(text));
}

void *make_room(void *items, size_t count, size_t *room, size_t size)
{
	if (items && count < *room)
		return items;
	*room = 2 * count + 16;
	return must_have(reallocarray(items, *room, size));
}
