#include "config/slips.h"

#include <string.h>

#include "common/basics.h"

static bool ends_with(const char *text, const char *end)
{
	size_t length = strlen(text);
	return length >= strlen(end) && strcmp(text + length - strlen(end), end) == 0;
}

/* Names such as /chat/#general and /docs/C# are no comments. */
static bool has_comment(const char *text)
{
	for (const char *at = text; (at = strchr(at, '#')); at++)
		if (at > text && at[-1] != '/' && at[1] && at[1] != '/')
			return true;
	return strstr(text, " ; ") != NULL;
}

static bool has_curly_end(const char *text)
{
	static const char *const quotes[] = {"\u2018", "\u2019", "\u201c", "\u201d", "\u201e"};
	for (size_t i = 0; i < COUNT_OF(quotes); i++)
		if (strstr(text, quotes[i]) == text || ends_with(text, quotes[i]))
			return true;
	return false;
}

/* As in {prefix: /a cache:false}. A colon before a slash belongs to a URI. */
static bool has_next_key(const char *text)
{
	for (const char *at = text; (at = strchr(at, ' ')); at++) {
		size_t word = strspn(at + 1, "abcdefghijklmnopqrstuvwxyz_");
		if (word > 0 && at[word + 1] == ':' && at[word + 2] != '/')
			return true;
	}
	return false;
}

const char *slip_in_unquoted(const char *text)
{
	if (has_comment(text))
		return "seems to include a comment; start that with a space and #";
	if (has_next_key(text))
		return "seems to include the next key; put a comma before it and a space after its "
		       "colon";
	if (has_curly_end(text))
		return "would keep its curly quote; remove that";
	if (strstr(text, "\uff0f"))
		return "has a full-width slash, which separates nothing; type a plain one";
	if (ends_with(text, "/...") || ends_with(text, "/\u2026"))
		return "ends with dots, which are no wildcard; remove them";
	return NULL;
}
