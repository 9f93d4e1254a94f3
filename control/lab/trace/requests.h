/* Private to trace/: the trace as it grows, whichever format it comes from. */
#pragma once

#include "lab/support/numbering.h"
#include "lab/trace/id_columns.h"

struct request_list {
	struct trace *trace; /* has room for a request from every line */
	struct numbering objects; /* of copies, which the trace frees */
	uint64_t size_unit; /* in bytes: 1, unless the heading of the sizes names another */
	size_t line; /* the one being read, for complaints; 0 for the file as a whole */
};

/* `heading` may be a column's number. */
void requests_take_sizes_from(struct request_list *list, const char *heading);
/* `size` is NULL when the log has no sizes. */
bool requests_add(struct request_list *list, const struct id_columns *columns, char **id_parts,
                  const char *size, struct error *error);
/* Counts the current line as one that names no object. */
void requests_skip(struct request_list *list);
