#include "lab/trace/table.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lab/trace/id_columns.h"
#include "support/memory.h"

enum { SAMPLE_ROWS = 32 };

static const char *const other_headings[] = {"time", "timestamp", "size", "bytes", "client"};

struct table_reader {
	struct request_list *list;
	const char *chosen[COLUMN_ROLE_COUNT];
	bool needs_sizes;
	struct rows rows;
	struct id_columns id;
	unsigned size_column, width;
	struct row sample[SAMPLE_ROWS];
	unsigned sample_count;
	const struct row *header;
};

/* A header has a familiar heading, or a word above a column of numbers. */
static bool looks_like_header(const struct row *row, unsigned rows_below)
{
	if (likeliest_column(row, COLUMN_ID) != COLUMN_ABSENT ||
	    find_heading(row, other_headings, COUNT_OF(other_headings)) != COLUMN_ABSENT)
		return true;
	for (unsigned column = 0; column < row->count && rows_below >= 2; column++) {
		const char *cell = row->cells[column] + (*row->cells[column] == '#');
		bool heads_numbers = isalpha((unsigned char)*cell) && !strpbrk(cell, "0123456789");
		for (unsigned i = 1; i <= rows_below && heads_numbers; i++)
			heads_numbers =
				column < row[i].count && is_whole_number(row[i].cells[column]);
		if (heads_numbers)
			return true;
	}
	return false;
}

/* Sets reader->header, and *first to the first row of the sample that is a request. */
static bool find_header(struct table_reader *reader, const char *setting, unsigned *first,
                        struct error *error)
{
	bool yes = setting && (strcasecmp(setting, "yes") == 0 || strcasecmp(setting, "true") == 0);
	bool no = setting && (strcasecmp(setting, "no") == 0 || strcasecmp(setting, "false") == 0);
	if (setting && !yes && !no && strcasecmp(setting, "auto") != 0)
		return fail(error, "header must be yes, no or auto, not \"%s\"", setting);
	*first = 0;
	if (no)
		return true;
	/* A title may stand above: rows of one cell, where the table has more or a heading. */
	unsigned at = 0, last = reader->sample_count - 1;
	const struct row *sample = reader->sample;
	while (at < last && sample[at].count == 1 && sample[last].count > 1)
		at++;
	if (at == 0 && last > 1 && sample[0].count == 1 && strchr(sample[0].cells[0], ' ') &&
	    looks_like_header(&sample[1], last - 1))
		at = 1;
	for (int role = 0; role < COLUMN_ROLE_COUNT; role++)
		yes |= reader->chosen[role] && !is_whole_number(reader->chosen[role]);
	if (yes || looks_like_header(&sample[at], last - at)) {
		reader->header = &sample[at];
		reader->list->trace->header_line = sample[at].line;
		*first = at + 1;
	}
	return true;
}

/* The column that the user gave by its number, or COLUMN_ABSENT. */
static unsigned numbered_column(const struct table_reader *reader, const char *chosen)
{
	unsigned long number = chosen && is_whole_number(chosen) ? strtoul(chosen, NULL, 10) : 0;
	return number >= 1 && number <= reader->width ? number - 1 : COLUMN_ABSENT;
}

static void label_column(const struct table_reader *reader, unsigned column,
                         char label[TRACE_LABEL_MAX])
{
	if (reader->header && *reader->header->cells[column])
		snprintf(label, TRACE_LABEL_MAX, "%s", reader->header->cells[column]);
	else
		snprintf(label, TRACE_LABEL_MAX, "%u", column + 1);
}

static bool find_id(struct table_reader *reader, const struct row *top, struct error *error)
{
	const char *chosen = reader->chosen[COLUMN_ID];
	struct trace *trace = reader->list->trace;
	unsigned column = !chosen && reader->width == 1 ? 0 : numbered_column(reader, chosen);
	if (column != COLUMN_ABSENT) {
		reader->id = (struct id_columns){1, {column}};
		label_column(reader, column, trace->id_column);
		return true;
	}
	if (reader->header &&
	    id_columns_find(&reader->id, top, &reader->sample[reader->sample_count - 1], chosen,
	                    trace))
		return true;
	if (chosen)
		return fail_to_find(top, COLUMN_ID, chosen, error);
	fail(error,
	     "choose the id column, or the delimiter \"none\" if each whole line is an id; the "
	     "columns are");
	return fail_listing(top, error);
}

static bool find_size(struct table_reader *reader, const struct row *top, struct error *error)
{
	const char *chosen = reader->chosen[COLUMN_SIZE];
	char label[TRACE_LABEL_MAX];
	reader->size_column = numbered_column(reader, chosen);
	if (!chosen && !reader->needs_sizes)
		return true;
	if (reader->size_column == COLUMN_ABSENT && reader->header)
		reader->size_column = find_size_column(top, chosen);
	if (reader->size_column == COLUMN_ABSENT)
		return fail_to_find(top, COLUMN_SIZE, chosen, error);
	label_column(reader, reader->size_column, label);
	requests_take_sizes_from(reader->list, label);
	return true;
}

static char *cell_of(const struct row *row, unsigned column)
{
	return column < row->count && *row->cells[column] ? row->cells[column] : NULL;
}

static bool require_cell(const struct row *row, enum column_role role, unsigned column,
                         struct error *error)
{
	return column == COLUMN_ABSENT || cell_of(row, column) ||
	       fail(error, "the %s in column %u is missing", column_role_names[role], column + 1);
}

static bool add_request(struct table_reader *reader, const struct row *row, struct error *error)
{
	const struct id_columns *id = &reader->id;
	char *parts[ID_PARTS_MAX] = {0};
	reader->list->line = row->line;
	if (reader->header && row->count > reader->width)
		return fail(error,
		            "this row has %u columns and the header %u; quote values that "
		            "hold the delimiter",
		            row->count, reader->width);
	if (reader->width == 1 && row->count > 1)
		return fail(error, "this row has %u columns and the first has 1", row->count);
	if (!require_cell(row, COLUMN_ID, id->columns[id->main], error) ||
	    !require_cell(row, COLUMN_SIZE, reader->size_column, error))
		return false;
	/* Logs that were joined end to end repeat their header. */
	if (reader->header && row->count == reader->width &&
	    strcmp(row->cells[0], reader->header->cells[0]) == 0 &&
	    strcmp(row->cells[row->count - 1], reader->header->cells[row->count - 1]) == 0)
		return true;

	for (unsigned i = 0; i < id->count; i++)
		parts[i] = cell_of(row, id->columns[i]);
	return requests_add(reader->list, id, parts, cell_of(row, reader->size_column), error);
}

static bool next_row(struct table_reader *reader, struct row *row, struct error *error)
{
	if (rows_next(&reader->rows, row, error))
		return true;
	reader->list->line = row->line;
	return false;
}

static bool read_layout(struct table_reader *reader, char *text, const struct trace_format *format,
                        unsigned *first, struct error *error)
{
	if (!rows_start(&reader->rows, text, format->delimiter, error))
		return false;
	for (struct row *row = reader->sample; reader->sample_count < SAMPLE_ROWS; row++) {
		if (!next_row(reader, row, error))
			return false;
		if (row->count == 0)
			break;
		reader->sample_count++;
		reader->width = GREATER(reader->width, row->count);
	}
	if (reader->sample_count == 0)
		return fail(error, "there are no requests in it");
	if (!find_header(reader, format->header, first, error))
		return false;
	if (reader->header)
		reader->width = reader->header->count;
	const struct row *top = reader->header ? reader->header : &reader->sample[0];
	reader->list->line = top->line;
	return find_id(reader, top, error) && find_size(reader, top, error);
}

static bool read_requests(struct table_reader *reader, unsigned first, struct error *error)
{
	for (unsigned i = first; i < reader->sample_count; i++)
		if (!add_request(reader, &reader->sample[i], error))
			return false;
	for (struct row row;;) {
		if (!next_row(reader, &row, error))
			return false;
		if (row.count == 0)
			break;
		if (!add_request(reader, &row, error))
			return false;
	}
	return reader->list->trace->request_count > 0 ||
	       fail(error, "no requests follow this header");
}

bool table_read(char *text, const struct trace_format *format, struct request_list *list,
                struct error *error)
{
	struct table_reader *reader = allocate(1, sizeof(*reader));
	*reader = (struct table_reader){
		list, {format->id_column, format->size_column}, format->needs_sizes};
	list->trace->format_name = "table";
	unsigned first = 0;
	bool read = read_layout(reader, text, format, &first, error) &&
	            read_requests(reader, first, error);
	free(reader);
	return read;
}
