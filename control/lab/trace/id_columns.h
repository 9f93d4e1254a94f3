/* Private to trace/: the columns that together name an object, such as a site, path and query. */
#pragma once

#include "lab/trace/headings.h"
#include "lab/trace/trace.h"

enum { ID_PARTS_MAX = 4 };

struct id_columns {
	unsigned count, columns[ID_PARTS_MAX];
	unsigned main; /* the part that every request must have */
};

/*
 * Finds the headings that `wanted` joins with "+" or, if it is NULL, the likeliest ones. It notes
 * the choice in the trace. False if there are none such.
 */
bool id_columns_find(struct id_columns *id, const struct row *headings, const char *wanted,
                     struct trace *trace);
/* Joins one request's values, of which NULL, "" and "-" are absent. The caller frees the id. */
char *id_join(char *const *parts, unsigned count);
