/* One JSON object a line. A nested member is named by its path, as in "request.uri". */
#include <jansson.h>
#include <stdio.h>

#include "lab/trace/records.h"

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

static enum line_kind parse(char *line, struct log_record *record)
{
	json_t *object = *line == '{' ? json_loads(line, 0, NULL) : NULL;
	if (!object)
		return LINE_FOREIGN;
	cells_clear(&record->names);
	add_members(object, "", 0, record);
	json_decref(object);
	return LINE_RECORD;
}

const struct record_format json_lines_format = {"JSON Lines", parse};
