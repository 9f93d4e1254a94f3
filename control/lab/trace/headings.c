#include "lab/trace/headings.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

const char *const column_role_names[COLUMN_ROLE_COUNT] = {"id", "size"};

/*
 * Best first; "*" stands for any words. Beside any other of these, a column called id is likely to
 * number the requests.
 */
static const char *const id_headings[] = {
	"object_id",    "obj_id",      "object",   "content_id", "content",      "url",
	"url_original", "request_uri", "uri",      "cs-uri",     "cs-uri-stem",  "*request_url",
	"*request_uri", "path",        "key",      "lbn",        "block",        "*request_path",
	"*url_path",    "*url",        "*uri",     "request",    "request_line", "name",
	"item",         "file",        "filename", "resource",   "id",           NULL};
static const char *const size_headings[] = {"object_size",
                                            "obj_size",
                                            "size",
                                            "body_bytes_sent",
                                            "bytes",
                                            "bytes_sent",
                                            "sc-bytes",
                                            "*response_bytes",
                                            "*response_size",
                                            "*response_body_bytes",
                                            "*response_body_size",
                                            "DownstreamContentSize",
                                            "content_length",
                                            "file_size",
                                            "size_bytes",
                                            "length",
                                            NULL};

bool same_heading(const char *a, const char *b)
{
	for (;; a++, b++) {
		a += strspn(a, " -_.#$");
		b += strspn(b, " -_.#$");
		if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
			return false;
		if (!*a)
			return true;
	}
}

unsigned find_heading(const struct row *headings, const char *const *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		for (unsigned column = 0; column < headings->count; column++)
			if (same_heading(headings->cells[column], names[i]))
				return column;
	return COLUMN_ABSENT;
}

static bool starts_word(const char *heading, size_t at)
{
	const unsigned char *letter = (const unsigned char *)heading + at;
	return at == 0 || !isalnum(letter[-1]) || (islower(letter[-1]) && isupper(*letter));
}

static bool matches(const char *heading, const char *pattern)
{
	if (*pattern != '*')
		return same_heading(heading, pattern);
	/* A value may end as a heading does, and a referrer is another object. */
	if (strchr(heading, '/') || strcasestr(heading, "refer"))
		return false;
	for (size_t at = 0; heading[at]; at++)
		if (starts_word(heading, at) && same_heading(heading + at, pattern + 1))
			return true;
	return false;
}

unsigned heading_rank(const char *heading, enum column_role role)
{
	const char *const *patterns = role == COLUMN_ID ? id_headings : size_headings;
	for (unsigned rank = 0; patterns[rank]; rank++)
		if (matches(heading, patterns[rank]))
			return rank;
	return UINT_MAX;
}

unsigned likeliest_column(const struct row *headings, enum column_role role)
{
	unsigned best = COLUMN_ABSENT, least = UINT_MAX;
	for (unsigned column = 0; column < headings->count; column++) {
		unsigned rank = heading_rank(headings->cells[column], role);
		if (rank < least) {
			least = rank;
			best = column;
		}
	}
	return best;
}

unsigned find_size_column(const struct row *headings, const char *wanted)
{
	return wanted ? find_heading(headings, &wanted, 1)
	              : likeliest_column(headings, COLUMN_SIZE);
}

bool fail_listing(const struct row *headings, struct error *error)
{
	size_t length = strlen(error->text);
	for (unsigned i = 0; i < headings->count && length < sizeof(error->text); i++)
		length += snprintf(error->text + length, sizeof(error->text) - length,
		                   "%s%u \"%.40s\"", i ? ", " : ": ", i + 1, headings->cells[i]);
	return false;
}

bool fail_to_find(const struct row *headings, enum column_role role, const char *wanted,
                  struct error *error)
{
	if (wanted)
		fail(error, "there is no %s column \"%s\"; the columns are",
		     column_role_names[role], wanted);
	else
		fail(error, "choose the %s column; the columns are", column_role_names[role]);
	return fail_listing(headings, error);
}

const char *unit_in_heading(const char *heading)
{
	/* Fewer than parse_size takes, since a lone letter, as in size_t, is seldom a unit. */
	static const char *const units[] = {"KB", "MB", "GB", "KiB", "MiB", "GiB"};
	size_t end = strlen(heading);
	while (end > 0 && !isalnum((unsigned char)heading[end - 1]))
		end--;
	for (size_t i = 0; i < COUNT_OF(units); i++) {
		size_t length = strlen(units[i]);
		if (length <= end && strncasecmp(heading + end - length, units[i], length) == 0 &&
		    starts_word(heading, end - length))
			return units[i];
	}
	return NULL;
}

bool is_whole_number(const char *text)
{
	return *text && text[strspn(text, "0123456789")] == '\0';
}
