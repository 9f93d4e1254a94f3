/* Blanks in UTF-8 text, with those that come unseen in a copy from a web page or a spreadsheet. */
#pragma once

#include <string.h>

#include "common/basics.h"

/* The length of the no-break, typographic or zero-width space at `text`; 0 if none is there. */
static inline size_t odd_space_length(const char *text)
{
	static const char *const spaces[] = {"\u00a0", "\u2002", "\u2003", "\u2007",
	                                     "\u2009", "\u200a", "\u200b", "\u200e",
	                                     "\u202f", "\u2060", "\u3000", "\ufeff"};
	for (size_t i = 0; (unsigned char)*text >= 0x80 && i < COUNT_OF(spaces); i++)
		if (strncmp(text, spaces[i], strlen(spaces[i])) == 0)
			return strlen(spaces[i]);
	return 0;
}

static inline bool has_odd_space(const char *text)
{
	while (*text && !odd_space_length(text))
		text++;
	return *text != '\0';
}

static inline size_t blank_length(const char *text)
{
	return *text && strchr(" \t\n\v\f\r", *text) ? 1 : odd_space_length(text);
}

static inline const char *skip_blanks(const char *text)
{
	for (size_t length; (length = blank_length(text));)
		text += length;
	return text;
}

/* Removes blanks from both ends, in place, and returns the new length. */
static inline size_t trim_blanks(char *text)
{
	const char *start = skip_blanks(text), *end = start;
	for (const char *at = start; *at; at = skip_blanks(at))
		end = ++at;
	size_t length = (size_t)(end - start);
	memmove(text, start, length);
	text[length] = '\0';
	return length;
}
