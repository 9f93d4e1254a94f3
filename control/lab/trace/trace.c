#include "lab/trace/trace.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text_file.h"
#include "common/units.h"
#include "lab/support/allocate.h"
#include "lab/support/numbering.h"
#include "lab/trace/rows.h"

enum role { ROLE_ID, ROLE_SIZE, ROLE_COUNT };
enum { SAMPLE_ROWS = 32, ABSENT = CELLS_MAX };

static const char *const role_names[ROLE_COUNT] = {"id", "size"};

/* Best first: beside a column called url, one called id is likely to number the requests. */
static const char *const id_headings[] = {"object_id", "obj_id", "object", "content_id", "content",
                                          "url",       "uri",    "path",   "key",        "lbn",
                                          "block",     "name",   "item",   "id",         "request"};
static const char *const other_headings[] = {"time", "timestamp", "size", "bytes", "client"};

struct trace_reader {
	struct trace *trace;
	struct rows rows;
	const char *chosen[ROLE_COUNT];
	unsigned columns[ROLE_COUNT], width;
	struct row sample[SAMPLE_ROWS];
	unsigned sample_count;
	const struct row *header;
	struct numbering objects;
	size_t line; /* for complaints; 0 for the file as a whole */
};

static bool is_number(const char *text)
{
	return isdigit((unsigned char)*text) && text[strspn(text, "0123456789")] == '\0';
}

/* Alike but for letter case, spaces, hyphens, underscores and "#". */
static bool same_heading(const char *a, const char *b)
{
	for (;; a++, b++) {
		a += strspn(a, " -_#");
		b += strspn(b, " -_#");
		if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
			return false;
		if (!*a)
			return true;
	}
}

static unsigned find_heading(const struct row *row, const char *const *names, size_t count)
{
	for (size_t i = 0; i < count; i++)
		for (unsigned column = 0; column < row->count; column++)
			if (same_heading(row->cells[column], names[i]))
				return column;
	return ABSENT;
}

/* A header has a familiar heading, or a word above a column of numbers. */
static bool looks_like_header(const struct row *row, unsigned rows_below)
{
	if (find_heading(row, id_headings, COUNT_OF(id_headings)) != ABSENT ||
	    find_heading(row, other_headings, COUNT_OF(other_headings)) != ABSENT)
		return true;
	for (unsigned column = 0; column < row->count && rows_below >= 2; column++) {
		const char *cell = row->cells[column] + (*row->cells[column] == '#');
		bool heads_numbers = isalpha((unsigned char)*cell) && !strpbrk(cell, "0123456789");
		for (unsigned i = 1; i <= rows_below && heads_numbers; i++)
			heads_numbers = column < row[i].count && is_number(row[i].cells[column]);
		if (heads_numbers)
			return true;
	}
	return false;
}

/* Sets reader->header, and *first to the first row of the sample that is a request. */
static bool find_header(struct trace_reader *reader, const char *setting, unsigned *first,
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
	for (int role = 0; role < ROLE_COUNT; role++)
		yes |= reader->chosen[role] && !is_number(reader->chosen[role]);
	if (yes || looks_like_header(&sample[at], last - at)) {
		reader->header = &sample[at];
		reader->trace->header_line = sample[at].line;
		*first = at + 1;
	}
	return true;
}

static bool fail_listing(const struct row *row, struct error *error)
{
	size_t length = strlen(error->text);
	for (unsigned i = 0; i < row->count && length < sizeof(error->text); i++)
		length += snprintf(error->text + length, sizeof(error->text) - length,
		                   "%s%u \"%.40s\"", i ? ", " : ": ", i + 1, row->cells[i]);
	return false;
}

static bool find_column(struct trace_reader *reader, enum role role, struct error *error)
{
	const char *chosen = reader->chosen[role];
	const struct row *top = reader->header ? reader->header : &reader->sample[0];
	unsigned *column = &reader->columns[role];
	reader->line = top->line;
	*column = ABSENT;
	if (chosen && is_number(chosen)) {
		unsigned long number = strtoul(chosen, NULL, 10);
		if (number >= 1 && number <= reader->width)
			*column = number - 1;
	} else if (chosen && reader->header) {
		*column = find_heading(top, &chosen, 1);
	} else if (!chosen && role != ROLE_ID) {
		return true;
	} else if (!chosen && reader->width == 1) {
		*column = 0;
	} else if (!chosen && reader->header) {
		*column = find_heading(top, id_headings, COUNT_OF(id_headings));
	}
	if (*column != ABSENT)
		return true;
	if (chosen)
		fail(error, "there is no %s column \"%s\"; the columns are", role_names[role],
		     chosen);
	else
		fail(error,
		     "choose the id column, or the delimiter \"none\" if each whole line is an "
		     "id; the columns are");
	return fail_listing(top, error);
}

static bool add_request(struct trace_reader *reader, const struct row *row, struct error *error)
{
	struct trace *trace = reader->trace;
	char *cells[ROLE_COUNT] = {0};
	reader->line = row->line;
	if (reader->header && row->count > reader->width)
		return fail(error,
		            "this row has %u columns and the header %u; quote values that "
		            "hold the delimiter",
		            row->count, reader->width);
	if (reader->width == 1 && row->count > 1)
		return fail(error, "this row has %u columns and the first has 1", row->count);
	for (int role = 0; role < ROLE_COUNT; role++) {
		unsigned column = reader->columns[role];
		if (column == ABSENT)
			continue;
		if (column >= row->count || !*row->cells[column])
			return fail(error, "the %s in column %u is missing", role_names[role],
			            column + 1);
		cells[role] = row->cells[column];
	}
	/* Logs that were joined end to end repeat their header. */
	if (reader->header && row->count == reader->width &&
	    strcmp(row->cells[0], reader->header->cells[0]) == 0 &&
	    strcmp(row->cells[row->count - 1], reader->header->cells[row->count - 1]) == 0)
		return true;

	size_t at = trace->request_count++;
	trace->objects[at] = numbering_add(&reader->objects, cells[ROLE_ID]);
	return !cells[ROLE_SIZE] || parse_size(cells[ROLE_SIZE], &trace->sizes[at], error);
}

static bool next_row(struct trace_reader *reader, struct row *row, struct error *error)
{
	if (rows_next(&reader->rows, row, error))
		return true;
	reader->line = row->line;
	return false;
}

static bool read_layout(struct trace_reader *reader, const struct trace_format *format,
                        unsigned *first, struct error *error)
{
	if (!rows_start(&reader->rows, reader->trace->text, format->delimiter, error))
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
	for (int role = 0; role < ROLE_COUNT; role++)
		if (!find_column(reader, role, error))
			return false;
	return true;
}

static bool read_requests(struct trace_reader *reader, unsigned first, struct error *error)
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
	return reader->trace->request_count > 0 || fail(error, "no requests follow this header");
}

static struct trace *trace_for_text(char *text, const struct trace_format *format)
{
	size_t lines = 1;
	for (const char *at = text; (at = strchr(at, '\n')); at++)
		lines++;
	struct trace *trace = allocate(1, sizeof(*trace));
	trace->text = text;
	trace->objects = allocate(lines, sizeof(uint32_t));
	trace->sizes = format->size_column ? allocate(lines, sizeof(uint64_t)) : NULL;
	return trace;
}

struct trace *trace_read(const char *path, const struct trace_format *format, struct error *error)
{
	static const struct trace_format plain;
	char *text = text_file_read(path, NULL, error);
	if (!text)
		return NULL;
	format = format ? format : &plain;
	struct trace *trace = trace_for_text(text, format);
	struct trace_reader *reader = allocate(1, sizeof(*reader));
	*reader = (struct trace_reader){trace, .chosen = {format->id_column, format->size_column}};
	unsigned first = 0;
	bool read =
		read_layout(reader, format, &first, error) && read_requests(reader, first, error);
	if (!read && reader->line)
		fail_within(error, "%s:%zu", path, reader->line);
	else if (!read)
		fail_within(error, "%s", path);

	trace->object_count = reader->objects.count;
	trace->object_names = reader->objects.texts;
	reader->objects.texts = NULL;
	numbering_clear(&reader->objects);
	free(reader);
	if (read)
		return trace;
	trace_free(trace);
	return NULL;
}

void trace_free(struct trace *trace)
{
	if (!trace)
		return;
	free(trace->object_names);
	free(trace->objects);
	free(trace->sizes);
	free(trace->text);
	free(trace);
}
