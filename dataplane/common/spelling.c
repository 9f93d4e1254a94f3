#include "common/spelling.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/basics.h"

enum { COMPARED_MAX = 64, LISTED_MAX = 40 };

static bool same_letter(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, substitutions and swaps of neighbours each cost one. */
static size_t edit_distance(const char *a, const char *b)
{
	size_t rows = strnlen(a, COMPARED_MAX), columns = strnlen(b, COMPARED_MAX);
	uint8_t cost[COMPARED_MAX + 1][COMPARED_MAX + 1] = {0};
	for (size_t i = 0; i <= COMPARED_MAX; i++)
		cost[i][0] = cost[0][i] = (uint8_t)i;

	for (size_t i = 1; i <= rows; i++) {
		for (size_t j = 1; j <= columns; j++) {
			int best = cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
			best = LESSER(best, LESSER(cost[i - 1][j], cost[i][j - 1]) + 1);
			if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
			    same_letter(a[i - 2], b[j - 1]))
				best = LESSER(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = (uint8_t)best;
		}
	}
	return cost[rows][columns];
}

static const char *nearest_spelling(const char *typed, const char *const *words, size_t count)
{
	const char *nearest = NULL;
	size_t least = SIZE_MAX;
	for (size_t i = 0; i < count; i++) {
		size_t distance = edit_distance(typed, words[i]);
		if (distance < least) {
			least = distance;
			nearest = words[i];
		}
	}
	return nearest;
}

/* As no_cache does cache. To suggest that word would reverse the meaning. */
static bool negates(const char *typed, const char *word)
{
	return strncasecmp(typed, "no", 2) == 0 &&
	       strcasecmp(typed + 2 + strspn(typed + 2, "-_"), word) == 0;
}

const char *close_spelling(const char *typed, const char *const *words, size_t count)
{
	const char *nearest = nearest_spelling(typed, words, count);
	size_t length = strlen(typed);
	if (!nearest || negates(typed, nearest))
		return NULL;
	if (edit_distance(typed, nearest) <= GREATER(length / 3, 1))
		return nearest;
	for (size_t i = 0; i < count && length >= 3; i++)
		if (strncmp(typed, words[i], length) == 0)
			return words[i];
	return NULL;
}

const char *lookalike_advice(const char *text, size_t length)
{
	/* Each is three bytes of UTF-8, which sort as their code points do. */
	static const struct {
		const char *first, *last, *advice;
	} kinds[] = {
		{"\u2010", "\u2015", "replace the typographic dash with a plain -"},
		{"\u2212", "\u2212", "replace the minus sign with a plain -"},
		{"\u2018", "\u201f", "replace the curly quotes with plain ones"},
		{"\uff01", "\uff5e", "replace the full-width characters with plain ones"},
	};

	for (size_t at = 0; at + 3 <= length; at++)
		for (size_t i = 0; i < COUNT_OF(kinds); i++)
			if (memcmp(text + at, kinds[i].first, 3) >= 0 &&
			    memcmp(text + at, kinds[i].last, 3) <= 0)
				return kinds[i].advice;
	return NULL;
}

void join_words(const char *const *words, size_t count, const char *last, char *text, size_t size)
{
	size_t used = 0;
	text[0] = '\0';
	for (size_t i = 0; i < count && used < size; i++) {
		const char *separator = i + 1 == count ? last : ", ";
		used += (size_t)snprintf(text + used, size - used, "%s%s", i ? separator : "",
		                         words[i]);
	}
}

struct advice spelling_advice(const char *typed, const char *const *words, size_t count)
{
	const char *meant = close_spelling(typed, words, count);
	struct advice advice;
	char choices[sizeof(advice.text) - 32];

	join_words(words, LESSER(count, LISTED_MAX), count > LISTED_MAX ? ", " : " or ", choices,
	           sizeof(choices));
	if (meant)
		snprintf(advice.text, sizeof(advice.text), "did you mean '%s'?", meant);
	else if (count == 0)
		snprintf(advice.text, sizeof(advice.text), "there are none");
	else
		snprintf(advice.text, sizeof(advice.text), "choose %s%s", choices,
		         count > LISTED_MAX ? " or another" : "");
	return advice;
}
