#include "lab/trace/id_columns.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/memory.h"

/* ASCII's unit separator, which no URL has. */
#define PART_SEPARATOR '\x1f'

static const char *const site_headings[] = {
	"vhost",       "cs-host",     "cs(Host)",  "http_host", "request.host", "ClientRequestHost",
	"RequestHost", "server_name", "authority", "domain",    "url.domain",   "site"};
/* Many logs mean the client by these, or the machine that wrote the line. */
static const char *const doubtful_site_headings[] = {"host", "hostname"};
static const char *const request_headings[] = {"request", "request_line"};
static const char *const query_headings[] = {"cs-uri-query", "query_string", "uri_query",
                                             "url.query",    "query",        "args"};

static void add_part(struct id_columns *id, unsigned column)
{
	if (column != COLUMN_ABSENT)
		id->columns[id->count++] = column;
}

static bool heads_urls(const char *heading)
{
	return strcasestr(heading, "uri") || strcasestr(heading, "url") ||
	       strcasestr(heading, "path") || strcasestr(heading, "request");
}

/*
 * A column called `request` may hold anything. If it holds URLs, it beats `uri`, which often lacks
 * the query, and all that rank lower, such as a `path` that is the log file's.
 */
static unsigned likeliest_id_column(const struct row *headings, const struct row *example)
{
	unsigned request = find_heading(headings, request_headings, COUNT_OF(request_headings));
	unsigned best = likeliest_column(headings, COLUMN_ID);
	const char *value = request < example->count ? example->cells[request] : "";
	bool holds_urls = *value == '/' || strstr(value, " HTTP/");

	return holds_urls && heading_rank(headings->cells[best], COLUMN_ID) >=
	                               heading_rank("uri", COLUMN_ID)
	               ? request
	               : best;
}

static bool find_likeliest(struct id_columns *id, const struct row *headings,
                           const struct row *example, struct trace *trace)
{
	unsigned main = likeliest_id_column(headings, example);
	if (main == COLUMN_ABSENT)
		return false;
	if (!heads_urls(headings->cells[main])) {
		add_part(id, main);
		return true;
	}
	add_part(id, find_heading(headings, site_headings, COUNT_OF(site_headings)));
	id->main = id->count;
	id->starts_with_site = id->count > 0;
	add_part(id, main);
	add_part(id, find_heading(headings, query_headings, COUNT_OF(query_headings)));

	unsigned doubtful =
		find_heading(headings, doubtful_site_headings, COUNT_OF(doubtful_site_headings));
	if (!id->starts_with_site && doubtful != COLUMN_ABSENT)
		snprintf(trace->unused_host_column, TRACE_LABEL_MAX, "%s",
		         headings->cells[doubtful]);
	return true;
}

static bool find_wanted(struct id_columns *id, const struct row *headings, const char *wanted)
{
	add_part(id, find_heading(headings, &wanted, 1));
	if (id->count > 0)
		return true;

	char *copy = copy_text(wanted), *rest = copy;
	unsigned asked = 0;
	for (; rest && asked < ID_PARTS_MAX; asked++) {
		const char *part = strsep(&rest, "+");
		add_part(id, find_heading(headings, &part, 1));
	}
	bool has_all = !rest && id->count == asked;
	free(copy);
	for (unsigned i = 1; i < id->count; i++)
		if (heading_rank(headings->cells[id->columns[i]], COLUMN_ID) <
		    heading_rank(headings->cells[id->columns[id->main]], COLUMN_ID))
			id->main = i;
	return has_all;
}

bool id_columns_find(struct id_columns *id, const struct row *headings, const struct row *example,
                     const char *wanted, struct trace *trace)
{
	*id = (struct id_columns){0};
	if (!(wanted ? find_wanted(id, headings, wanted)
	             : find_likeliest(id, headings, example, trace)))
		return false;
	for (size_t i = 0, length = 0; i < id->count && length < TRACE_LABEL_MAX; i++)
		length += snprintf(trace->id_column + length, TRACE_LABEL_MAX - length, "%s%s",
		                   i ? " + " : "", headings->cells[id->columns[i]]);
	return true;
}

char *url_in_request_line(char *text)
{
	size_t method = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
	if (method == 0 || text[method] != ' ')
		return text;
	char *url = text + method + strspn(text + method, " "), *last = strrchr(url, ' ');
	if (last && strncmp(last, " HTTP/", 6) == 0)
		*last = '\0';
	else if (*url != '/')
		return text;
	return url;
}

static bool is_absolute_url(const char *text)
{
	size_t scheme = strcspn(text, ":/?");
	return scheme > 0 && strncmp(text + scheme, "://", 3) == 0;
}

char *id_join(const struct id_columns *id, char **parts)
{
	parts[id->main] = url_in_request_line(parts[id->main]);
	if (id->starts_with_site && is_absolute_url(parts[id->main]))
		parts[0] = NULL;

	size_t size = id->count;
	for (unsigned i = 0; i < id->count; i++)
		size += parts[i] ? strlen(parts[i]) : 0;

	char *joined = allocate(size, 1), *end = joined;
	for (unsigned i = 0; i < id->count; i++) {
		if (i > 0)
			*end++ = PART_SEPARATOR;
		if (parts[i] && (id->count == 1 || strcmp(parts[i], "-") != 0))
			end = stpcpy(end, parts[i]);
	}
	return joined;
}
