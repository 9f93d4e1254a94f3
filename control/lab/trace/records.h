/*
 * Private to trace/: logs in which each line is a record with named fields. A new format is one
 * file with a `struct record_format`, and a row of `formats` in records.c.
 */
#pragma once

#include "lab/trace/requests.h"
#include "lab/trace/rows.h"

/* It owns copies of its texts. Fields beyond CELLS_MAX are dropped. */
struct log_record {
	struct row names, values;
};

enum line_kind {
	LINE_RECORD,
	LINE_DIRECTIVE, /* part of the format, but no request */
	LINE_FOREIGN,
};

struct record_format {
	const char *name;
	/* May cut `line` up. The record has no values yet, and still the last line's names. */
	enum line_kind (*parse)(char *line, struct log_record *record);
};

extern const struct record_format access_log_format, json_lines_format, w3c_log_format;

void cells_add(struct row *cells, const char *text);
void cells_clear(struct row *cells);
void record_add(struct log_record *record, const char *name, const char *value);
/* Skips what syslog, `docker compose logs` or Kubernetes put before a server's line. */
char *after_collector_prefix(char *line);

/* The format that most of the first lines are in, or NULL. */
const struct record_format *records_recognize(const char *text);
bool records_read(const char *text, const struct record_format *syntax,
                  const struct trace_format *format, struct request_list *list,
                  struct error *error);
