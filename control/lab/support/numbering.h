/* Gives texts the numbers 0, 1, 2... in order of first appearance. Zero it to start. */
#pragma once

#include "common/basics.h"

struct numbering {
	const char **texts; /* not copied, so they must outlive this */
	uint32_t count;
	size_t room;
	uint32_t *slots; /* a number plus 1; 0 is empty */
	size_t slot_count;
};

uint32_t numbering_add(struct numbering *numbering, const char *text);
bool numbering_find(const struct numbering *numbering, const char *text, uint32_t *number);
void numbering_clear(struct numbering *numbering);
