#include "lab/trace/trace.h"

#include <stdlib.h>
#include <string.h>

#include "common/blanks.h"
#include "lab/trace/compressed.h"
#include "lab/trace/headings.h"
#include "lab/trace/records.h"
#include "lab/trace/table.h"
#include "support/memory.h"

static struct trace *trace_for_text(const char *text)
{
	size_t lines = 1;
	for (const char *at = text; (at = strchr(at, '\n')); at++)
		lines++;
	struct trace *trace = allocate(1, sizeof(*trace));
	trace->objects = allocate(lines, sizeof(uint32_t));
	trace->sizes = allocate(lines, sizeof(uint64_t));
	return trace;
}

/* Whoever gives a delimiter, a header or a column's number sees the file as a table. */
static bool describes_table(const struct trace_format *format)
{
	return format->delimiter || (format->header && strcasecmp(format->header, "auto") != 0) ||
	       (format->id_column && is_whole_number(format->id_column)) ||
	       (format->size_column && is_whole_number(format->size_column));
}

static bool starts_as_json(const char *text)
{
	text = skip_blanks(text);
	if (*text == '[')
		text = skip_blanks(text + 1);
	return *text == '{' && *skip_blanks(text + 1) == '"';
}

static bool read_text(char *text, const struct trace_format *format, struct request_list *list,
                      struct error *error)
{
	if (describes_table(format))
		return table_read(text, format, list, error);
	const struct record_format *syntax = records_recognize(text);
	if (syntax)
		return records_read(text, syntax, format, list, error);
	if (starts_as_json(text))
		return fail(error, "this is not one valid JSON object a line; convert an array "
		                   "with `jq -c '.[]'`, and indented objects with `jq -c .`");
	return table_read(text, format, list, error);
}

struct trace *trace_read(const char *path, const struct trace_format *format, struct error *error)
{
	static const struct trace_format plain;
	char *text = compressed_text_read(path, error);
	if (!text)
		return NULL;
	struct trace *trace = trace_for_text(text);
	struct request_list list = {trace};
	bool read = read_text(text, format ? format : &plain, &list, error);
	free(text);
	if (!read && list.line)
		fail_within(error, "%s:%zu", path, list.line);
	else if (!read)
		fail_within(error, "%s", path);

	if (!*trace->size_column) {
		free(trace->sizes);
		trace->sizes = NULL;
	}
	trace->object_count = list.objects.count;
	trace->object_names = list.objects.texts;
	list.objects.texts = NULL;
	numbering_clear(&list.objects);
	if (read)
		return trace;
	trace_free(trace);
	return NULL;
}

void trace_free(struct trace *trace)
{
	if (!trace)
		return;
	for (uint32_t i = 0; i < trace->object_count; i++)
		free((char *)trace->object_names[i]);
	free(trace->object_names);
	free(trace->objects);
	free(trace->sizes);
	free(trace);
}
