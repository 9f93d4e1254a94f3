/* What the fuzz targets share. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "ndn/tlv.h"

/* NOLINTNEXTLINE(readability-identifier-naming) */
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

static inline void require(bool holds, const char *what)
{
	if (holds)
		return;
	fprintf(stderr, "it is not so that %s\n", what);
	abort();
}

#define REQUIRE(condition) require(condition, #condition)

/* 0 once the input is used up. */
static inline uint8_t take_byte(struct span *input)
{
	if (input->length == 0)
		return 0;
	input->length--;
	return *input->bytes++;
}

/* Two bytes of length, then a piece. It is an exact copy, so that ASan sees a read past it. */
static inline struct span take_piece(struct span *input)
{
	size_t length = (size_t)take_byte(input) << 8;

	length |= take_byte(input);
	length = LESSER(length, input->length);

	struct span piece = {memcpy(malloc(GREATER(length, 1)), input->bytes, length), length};

	input->bytes += length;
	input->length -= length;
	return piece;
}

static inline void free_piece(struct span piece)
{
	free((void *)piece.bytes);
}

static inline bool lies_within(struct span part, struct span whole)
{
	return part.length == 0 || (part.bytes >= whole.bytes &&
	                            part.bytes + part.length <= whole.bytes + whole.length);
}

/* Whether a JSON request's "op" starts with one of these, of which the last is NULL. */
static inline bool starts_with_any(const char *op, const char *const *beginnings)
{
	for (; op && *beginnings; beginnings++)
		if (strncmp(op, *beginnings, strlen(*beginnings)) == 0)
			return true;
	return false;
}
