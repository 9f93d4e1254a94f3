/* One JSON object a line. A nested member is named by its path, as in "request.uri". */
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/blanks.h"
#include "lab/trace/records.h"
#include "support/memory.h"

enum { DEPTH_MAX = 4 };

/* NOLINTNEXTLINE(misc-no-recursion) */
static void add_members(json_t *object, const char *path, unsigned depth, struct log_record *record)
{
	const char *key;
	json_t *value;
	json_object_foreach(object, key, value) {
		char name[TRACE_LABEL_MAX], number[32] = "";
		/* A name that was cut short could pass for another's. */
		if (snprintf(name, sizeof(name), "%s%s%s", path, depth ? "." : "", key) >=
		    (int)sizeof(name))
			continue;
		if (json_is_integer(value))
			snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT,
			         json_integer_value(value));
		else if (json_is_real(value))
			snprintf(number, sizeof(number), "%.17g", json_real_value(value));
		if (json_is_object(value) && depth < DEPTH_MAX)
			add_members(value, name, depth + 1, record);
		else if (!json_is_array(value))
			record_add(record, name,
			           json_is_string(value) ? json_string_value(value) : number);
	}
}

static bool add_object(const char *text, struct log_record *record)
{
	json_t *object = *text == '{' ? json_loads(text, 0, NULL) : NULL;
	bool is_object = object != NULL;
	add_members(object, "", 0, record);
	json_decref(object);
	return is_object;
}

/* Docker, journald and log shippers put the server's line in one member. Its fields come last. */
static void add_wrapped_line(struct log_record *record)
{
	static const char *const wrappers[] = {"log", "message"};
	unsigned column = find_heading(&record->names, wrappers, COUNT_OF(wrappers));
	if (column == COLUMN_ABSENT)
		return;

	char *line = copy_text(record->values.cells[column]);
	struct log_record inner = {0};
	trim_blanks(line);
	if (!add_object(line, record) && access_log_format.parse(line, &inner) == LINE_RECORD)
		for (unsigned i = 0; i < inner.names.count; i++)
			record_add(record, inner.names.cells[i], inner.values.cells[i]);
	cells_clear(&inner.names);
	cells_clear(&inner.values);
	free(line);
}

static enum line_kind parse(char *line, struct log_record *record)
{
	cells_clear(&record->names);
	if (!add_object(after_collector_prefix(line), record))
		return LINE_FOREIGN;
	add_wrapped_line(record);
	return LINE_RECORD;
}

const struct record_format json_lines_format = {"JSON Lines", parse};
