#include "lab/support/allocate.h"

#include <stdlib.h>
#include <string.h>

#include "common/log.h"

static void *checked(void *memory)
{
	if (!memory) {
		log_error("out of memory; try a smaller input");
		exit(EXIT_FAILURE);
	}
	return memory;
}

void *allocate(size_t count, size_t size)
{
	return checked(calloc(count ? count : 1, size));
}

char *copy_text(const char *text)
{
	return checked(strdup(text));
}

void *make_room(void *items, size_t count, size_t *room, size_t size)
{
	if (items && count < *room)
		return items;
	*room = 2 * count + 16;
	return checked(reallocarray(items, *room, size));
}
