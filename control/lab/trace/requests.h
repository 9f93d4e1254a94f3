/* Private to trace/: the trace as it grows, whichever format it comes from. */
#pragma once

#include "lab/support/numbering.h"
#include "lab/trace/trace.h"

struct request_list {
	struct trace *trace; /* has room for a request from every line */
	struct numbering objects; /* of copies, which the trace frees */
	size_t line; /* the one being read, for complaints; 0 for the file as a whole */
};

/* `size` is NULL when the log has no sizes. */
bool requests_add(struct request_list *list, const char *id, const char *size, struct error *error);
/* Counts the current line as one that names no object. */
void requests_skip(struct request_list *list);

/* Whether a column with this heading holds lines such as "GET /a HTTP/1.1". */
bool heads_request_lines(const char *heading);
/* Cuts the URL out of such a line, in place. Other text is returned whole. */
char *url_in_request_line(char *text);
