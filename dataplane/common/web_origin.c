#include "common/web_origin.h"

#include <ctype.h>
#include <string.h>

#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyz0123456789"

static void cut_ending(char *text, const char *ending)
{
	size_t length = strlen(text), size = strlen(ending);

	if (length > size && strcmp(text + length - size, ending) == 0)
		text[length - size] = '\0';
}

bool web_origin_parse(const char *text, char origin[WEB_ORIGIN_MAX], struct error *error)
{
	size_t length = strlen(text);

	if (length >= WEB_ORIGIN_MAX)
		return fail(error, "an origin has at most %d characters", WEB_ORIGIN_MAX - 1);
	for (size_t i = 0; i <= length; i++)
		origin[i] = (char)tolower((unsigned char)text[i]);
	if (strchr(origin, '*') || strcmp(origin, "null") == 0)
		return fail(error,
		            "'%.100s' would let strangers' pages in; list each origin, such as "
		            "https://app.example.org",
		            text);
	cut_ending(origin, "/");
	if (strncmp(origin, "http://", 7) == 0)
		cut_ending(origin, ":80");
	if (strncmp(origin, "https://", 8) == 0)
		cut_ending(origin, ":443");
	if (strncmp(origin, "ws://", 5) == 0 || strncmp(origin, "wss://", 6) == 0)
		return fail(error,
		            "'%.100s' is a socket's address; give that of the page, such as "
		            "https://app.example.org",
		            text);

	const char *host = origin + strspn(origin, LETTERS_AND_DIGITS "+-.");

	if (host == origin || strncmp(host, "://", 3) != 0 || !host[3] ||
	    host[3 + strspn(host + 3, LETTERS_AND_DIGITS "-._:[]")])
		return fail(
			error,
			"'%.100s' is not an origin; write a page's scheme, host and port alone, "
			"such as http://localhost:8080",
			text);
	return true;
}
