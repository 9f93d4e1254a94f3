#include "lab/trace/records.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/blanks.h"
#include "lab/trace/id_columns.h"
#include "support/memory.h"

enum { SAMPLE_LINES = 100 };

static const struct record_format *const formats[] = {&w3c_log_format, &json_lines_format,
                                                      &access_log_format};

struct record_cursor {
	const struct record_format *syntax;
	const char *rest;
	size_t line;
	enum line_kind kind;
	struct log_record record;
};

struct record_fields {
	struct row names; /* of the first records; those below are places in it */
	struct row example; /* each name's first value */
	struct id_columns id;
	unsigned size;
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

char *after_collector_prefix(char *line)
{
	static const char *const ends[] = {": ", "| ", " stdout F "};
	size_t head = strcspn(line, "{\"");
	const char *time = strstr(line, " [");
	char *start = line;

	head = time ? LESSER(head, (size_t)(time - line)) : head;
	for (size_t at = 1; at < head; at++)
		for (size_t i = 0; i < COUNT_OF(ends); i++)
			/* An IPv6 address may end in "::". */
			if (line[at - 1] != ':' &&
			    strncmp(line + at, ends[i], strlen(ends[i])) == 0)
				start = line + at + strlen(ends[i]);
	return start;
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
static char *value_of(const struct log_record *record, const struct record_fields *fields,
                      unsigned field)
{
	if (field == COLUMN_ABSENT)
		return NULL;
	const char *name = fields->names.cells[field];
	unsigned column = find_heading(&record->names, &name, 1);
	char *value = column < record->values.count ? record->values.cells[column] : NULL;
	return value && *value && strcmp(value, "-") != 0 ? value : NULL;
}

/* Looks at many records, since a server's own messages may stand among them with other fields. */
static void gather_names(struct record_cursor cursor, struct record_fields *fields)
{
	const struct log_record *record = &cursor.record;
	for (unsigned lines = 0; lines < SAMPLE_LINES && advance(&cursor); lines++) {
		for (unsigned i = 0; cursor.kind == LINE_RECORD && i < record->names.count; i++) {
			const char *name = record->names.cells[i];
			if (find_heading(&fields->names, &name, 1) != COLUMN_ABSENT)
				continue;
			cells_add(&fields->names, name);
			cells_add(&fields->example,
			          i < record->values.count ? record->values.cells[i] : "");
		}
	}
	cursor_close(&cursor);
}

static bool choose_fields(const struct trace_format *format, struct record_fields *fields,
                          struct request_list *list, struct error *error)
{
	const struct row *names = &fields->names;
	if (!id_columns_find(&fields->id, names, &fields->example, format->id_column, list->trace))
		return fail_to_find(names, COLUMN_ID, format->id_column, error);
	fields->size = find_size_column(names, format->size_column);
	if (fields->size != COLUMN_ABSENT)
		requests_take_sizes_from(list, names->cells[fields->size]);
	else if (format->size_column || format->needs_sizes)
		return fail_to_find(names, COLUMN_SIZE, format->size_column, error);
	return true;
}

static bool add_record(const struct log_record *record, const struct record_fields *fields,
                       struct request_list *list, struct error *error)
{
	const struct id_columns *id = &fields->id;
	char *parts[ID_PARTS_MAX] = {0};
	for (unsigned i = 0; i < id->count; i++)
		parts[i] = value_of(record, fields, id->columns[i]);
	if (!parts[id->main]) {
		requests_skip(list);
		return true;
	}
	return requests_add(list, id, parts, value_of(record, fields, fields->size), error);
}

bool records_read(const char *text, const struct record_format *syntax,
                  const struct trace_format *format, struct request_list *list, struct error *error)
{
	struct record_cursor cursor = {syntax, text};
	struct record_fields fields = {0};
	gather_names(cursor, &fields);
	list->trace->format_name = syntax->name;

	bool read = choose_fields(format, &fields, list, error);
	while (read && advance(&cursor)) {
		list->line = cursor.line;
		if (cursor.kind == LINE_RECORD)
			read = add_record(&cursor.record, &fields, list, error);
		else
			requests_skip(list);
	}
	cursor_close(&cursor);
	cells_clear(&fields.names);
	cells_clear(&fields.example);
	return read && (list->trace->request_count > 0 ||
	                fail(error, "no line up to here names an object"));
}
