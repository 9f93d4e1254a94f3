/* Request logs: a web server's, JSON Lines, delimited text or one id a line, perhaps compressed. */
#pragma once

#include "common/error.h"

/* A column is a name in the header row, in any letter case, or a number from 1. NULL is absent. */
struct trace_format {
	const char *id_column; /* "a+b" joins two; absent: the only column, or the likeliest */
	const char *size_column; /* bytes, or with a unit */
	const char *header; /* "yes" or "no"; absent or "auto": told from the first rows */
	const char *delimiter; /* one character, "tab", "space" or "none"; absent: likewise */
	bool needs_sizes; /* without `size_column`, one must be found by its heading */
};

enum { TRACE_LABEL_MAX = 128 };

/* Objects are numbered from 0 in order of first appearance. */
struct trace {
	size_t request_count;
	uint32_t object_count;
	const char **object_names; /* for each object: its id, of one column or several joined */

	/* For each request. */
	uint32_t *objects;
	uint64_t *sizes; /* NULL without their column */

	/* How the file was read, for the user to check. */
	const char *format_name;
	char id_column[TRACE_LABEL_MAX], size_column[TRACE_LABEL_MAX]; /* a heading or a number */
	char unused_host_column[TRACE_LABEL_MAX]; /* may name the site, but is no part of the id */
	size_t header_line; /* 0 when there is none */
	size_t skipped_lines, first_skipped_line; /* those that name no object */
};

/* `format` may be NULL, and "-" is standard input. NULL on failure, which an empty log is too. */
struct trace *trace_read(const char *path, const struct trace_format *format, struct error *error);
void trace_free(struct trace *trace);
