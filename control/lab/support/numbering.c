#include "lab/support/numbering.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "support/memory.h"

static uint32_t *slot_for(const struct numbering *numbering, const char *text)
{
	for (size_t at = XXH3_64bits(text, strlen(text));; at++) {
		uint32_t *slot = &numbering->slots[at & (numbering->slot_count - 1)];
		if (!*slot || strcmp(numbering->texts[*slot - 1], text) == 0)
			return slot;
	}
}

static void double_slots(struct numbering *numbering)
{
	free(numbering->slots);
	numbering->slot_count = numbering->slot_count ? 2 * numbering->slot_count : 64;
	numbering->slots = allocate(numbering->slot_count, sizeof(uint32_t));
	for (uint32_t i = 0; i < numbering->count; i++)
		*slot_for(numbering, numbering->texts[i]) = i + 1;
}

uint32_t numbering_add(struct numbering *numbering, const char *text)
{
	if (numbering->count >= numbering->slot_count / 2)
		double_slots(numbering);
	uint32_t *slot = slot_for(numbering, text);
	if (!*slot) {
		numbering->texts = make_room(numbering->texts, numbering->count, &numbering->room,
		                             sizeof(text));
		numbering->texts[numbering->count] = text;
		*slot = ++numbering->count;
	}
	return *slot - 1;
}

bool numbering_find(const struct numbering *numbering, const char *text, uint32_t *number)
{
	uint32_t slot = numbering->count ? *slot_for(numbering, text) : 0;
	*number = slot - 1;
	return slot != 0;
}

void numbering_clear(struct numbering *numbering)
{
	free(numbering->texts);
	free(numbering->slots);
	*numbering = (struct numbering){0};
}
