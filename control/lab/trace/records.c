#include "lab/trace/records.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/blanks.h"
#include "lab/trace/headings.h"
#include "support/memory.h"

enum { SAMPLE_LINES = 100 };

static const struct record_format *const formats[] = {&w3c_log_format, &json_lines_format,
                                                      &access_log_format};

/* A bare "host" is not among them, since as many logs mean the client by it. */
static const char *const site_headings[] = {"vhost",     "cs-host",      "cs(Host)",
                                            "http_host", "request.host", "ClientRequestHost"};
static const char *const query_heading = "cs-uri-query";

struct record_cursor {
	const struct record_format *syntax;
	const char *rest;
	size_t line;
	enum line_kind kind;
	struct log_record record;
};

/* The names of the fields in use; empty for none. An id is its site, `id` and its query. */
struct record_fields {
	char chosen[COLUMN_ROLE_COUNT][TRACE_LABEL_MAX];
	const char *site, *query;
};

void cells_add(struct row *cells, const char *text)
{
	if (cells->count < CELLS_MAX)
		cells->cells[cells->count++] = copy_text(text);
}

void cells_clear(struct row *cells)
{
	while (cells->count > 0)
		free(cells->cells[--cells->count]);
}

void record_add(struct log_record *record, const char *name, const char *value)
{
	cells_add(&record->names, name);
	cells_add(&record->values, value);
}

/* Goes to the next line that is not blank, a comment or a directive. False at the end. */
static bool advance(struct record_cursor *cursor)
{
	while (*cursor->rest) {
		size_t length = strcspn(cursor->rest, "\n");
		char *line = memcpy(allocate(length + 1, 1), cursor->rest, length);
		cursor->rest += length + (cursor->rest[length] != '\0');
		cursor->line++;
		cells_clear(&cursor->record.values);
		bool is_empty = trim_blanks(line) == 0, is_comment = *line == '#';
		cursor->kind =
			is_empty ? LINE_DIRECTIVE : cursor->syntax->parse(line, &cursor->record);
		free(line);
		if (cursor->kind != LINE_DIRECTIVE && !is_comment)
			return true;
	}
	return false;
}

static void cursor_close(struct record_cursor *cursor)
{
	cells_clear(&cursor->record.names);
	cells_clear(&cursor->record.values);
}

const struct record_format *records_recognize(const char *text)
{
	for (size_t i = 0; i < COUNT_OF(formats); i++) {
		struct record_cursor cursor = {formats[i], text};
		unsigned lines = 0, records = 0;
		for (; lines < SAMPLE_LINES && advance(&cursor); lines++)
			records += cursor.kind == LINE_RECORD;
		cursor_close(&cursor);
		if (records > 0 && 2 * records >= lines)
			return formats[i];
	}
	return NULL;
}

/* NULL if the record lacks the field, or has it empty. */
static char *value_of(const struct log_record *record, const char *name)
{
	unsigned column = name && *name ? find_heading(&record->names, &name, 1) : COLUMN_ABSENT;
	char *value = column < record->values.count ? record->values.cells[column] : NULL;
	return value && *value && strcmp(value, "-") != 0 ? value : NULL;
}

/* Looks at many records, since a server's own messages may stand among them with other fields. */
static bool choose_field(struct record_cursor cursor, enum column_role role, const char *wanted,
                         char chosen[TRACE_LABEL_MAX], struct error *error)
{
	unsigned least = UINT_MAX, widest = 0;
	for (unsigned lines = 0; lines < SAMPLE_LINES && advance(&cursor); lines++) {
		const struct row *names = &cursor.record.names;
		if (cursor.kind != LINE_RECORD)
			continue;
		unsigned column =
			wanted ? find_heading(names, &wanted, 1) : likeliest_column(names, role);
		if (column != COLUMN_ABSENT) {
			unsigned rank = wanted ? 0 : heading_rank(names->cells[column], role);
			if (rank < least)
				snprintf(chosen, TRACE_LABEL_MAX, "%s", names->cells[column]);
			least = LESSER(least, rank);
		} else if (names->count >= widest) {
			widest = names->count;
			if (wanted)
				fail(error, "there is no %s column \"%s\"; the columns are",
				     column_role_names[role], wanted);
			else
				fail(error, "choose the %s column; the columns are",
				     column_role_names[role]);
			fail_listing(names, error);
		}
	}
	cursor_close(&cursor);
	return least != UINT_MAX;
}

static bool choose_fields(const struct record_cursor *start, const struct trace_format *format,
                          struct record_fields *fields, struct error *error)
{
	if (!choose_field(*start, COLUMN_ID, format->id_column, fields->chosen[COLUMN_ID], error))
		return false;
	char found[TRACE_LABEL_MAX];
	for (size_t i = 0; i < COUNT_OF(site_headings) && !format->id_column && !fields->site; i++)
		if (choose_field(*start, COLUMN_ID, site_headings[i], found, error))
			fields->site = site_headings[i];
	if (!format->id_column && same_heading(fields->chosen[COLUMN_ID], "cs-uri-stem") &&
	    choose_field(*start, COLUMN_ID, query_heading, found, error))
		fields->query = query_heading;
	return choose_field(*start, COLUMN_SIZE, format->size_column, fields->chosen[COLUMN_SIZE],
	                    error) ||
	       !(format->size_column || format->needs_sizes);
}

static bool add_record(const struct log_record *record, const struct record_fields *fields,
                       struct request_list *list, struct error *error)
{
	char *path = value_of(record, fields->chosen[COLUMN_ID]);
	if (!path) {
		requests_skip(list);
		return true;
	}
	if (heads_request_lines(fields->chosen[COLUMN_ID]))
		path = url_in_request_line(path);
	const char *site = value_of(record, fields->site), *query = value_of(record, fields->query);
	char *id = allocate(
		strlen(path) + (site ? strlen(site) : 0) + (query ? strlen(query) : 0) + 2, 1);
	char *end = stpcpy(stpcpy(id, site && *path == '/' ? site : ""), path);
	if (query)
		stpcpy(stpcpy(end, "?"), query);
	bool added = requests_add(list, id, value_of(record, fields->chosen[COLUMN_SIZE]), error);
	free(id);
	return added;
}

bool records_read(const char *text, const struct record_format *syntax,
                  const struct trace_format *format, struct request_list *list, struct error *error)
{
	struct record_cursor cursor = {syntax, text};
	struct record_fields fields = {0};
	if (!choose_fields(&cursor, format, &fields, error))
		return false;
	struct trace *trace = list->trace;
	trace->format_name = syntax->name;
	snprintf(trace->id_column, sizeof(trace->id_column), "%s%s%.80s%s%s",
	         fields.site ? fields.site : "", fields.site ? " + " : "", fields.chosen[COLUMN_ID],
	         fields.query ? " + " : "", fields.query ? fields.query : "");
	memcpy(trace->size_column, fields.chosen[COLUMN_SIZE], sizeof(trace->size_column));

	bool read = true;
	while (read && advance(&cursor)) {
		list->line = cursor.line;
		if (cursor.kind == LINE_RECORD)
			read = add_record(&cursor.record, &fields, list, error);
		else
			requests_skip(list);
	}
	cursor_close(&cursor);
	return read &&
	       (trace->request_count > 0 || fail(error, "no line up to here names an object"));
}
