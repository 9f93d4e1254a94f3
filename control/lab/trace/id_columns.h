/* Private to trace/: the columns that together name an object, such as a site, path and query. */
#pragma once

#include "lab/trace/headings.h"
#include "lab/trace/trace.h"

enum { ID_PARTS_MAX = 4 };

struct id_columns {
	unsigned count, columns[ID_PARTS_MAX];
	unsigned main; /* the part that every request must have */
	bool starts_with_site; /* which an absolute URL makes needless */
};

/*
 * Finds the headings that `wanted` joins with "+" or, if it is NULL, the likeliest ones. `example`
 * has a value for each heading, or fewer. It notes the choice in the trace. False if there are none
 * such.
 */
bool id_columns_find(struct id_columns *id, const struct row *headings, const struct row *example,
                     const char *wanted, struct trace *trace);
/*
 * Joins one request's values, which it may change. NULL, "" and "-" are all absent, and a line such
 * as "GET /a HTTP/1.1" stands for its URL. The caller frees the id.
 */
char *id_join(const struct id_columns *id, char **parts);

/* Cuts the URL out of a request line, in place. Other text is returned whole. */
char *url_in_request_line(char *text);
