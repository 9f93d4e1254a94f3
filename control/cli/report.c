#include "cli/report.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/units.h"

/* A longer cell sticks out, rather than widening every row. */
enum { COLUMNS_MAX = 24, COLUMN_WIDTH_MAX = 60, GAP = 2 };

const json_t *value_at(const json_t *object, const char *path)
{
	for (;;) {
		size_t length = strcspn(path, ".");
		object = json_object_getn(object, path, length);
		if (!path[length])
			return json_is_null(object) ? NULL : object;
		path += length + 1;
	}
}

const char *text_at(const json_t *object, const char *path)
{
	const char *text = json_string_value(value_at(object, path));
	return text ? text : "";
}

long long number_at(const json_t *object, const char *path)
{
	return json_integer_value(value_at(object, path));
}

struct remote_text remote_of(const json_t *row)
{
	struct remote_text remote = {0};
	if (*text_at(row, "process"))
		snprintf(remote.text, sizeof(remote.text), "%s[%lld]", text_at(row, "process"),
		         number_at(row, "pid"));
	else
		snprintf(remote.text, sizeof(remote.text), "%s", text_at(row, "remote"));
	return remote;
}

void name_applications(const json_t *rows)
{
	for (size_t i = 0; i < json_array_size(rows); i++) {
		json_t *row = json_array_get(rows, i);
		if (value_at(row, "process"))
			json_object_set_new(row, "remote", json_string(remote_of(row).text));
	}
}

const char *face_trouble(const json_t *face)
{
	if (json_is_false(value_at(face, "up")))
		return "DOWN";
	return json_is_true(value_at(face, "silent")) ? "silent" : NULL;
}

/* These return the width, and with `show` false they only measure. */
static int put_text(const char *text, bool show)
{
	int width = 0;
	for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
		bool plain = *at >= ' ' && *at <= '~';
		if (show)
			printf(plain ? "%c" : "\\x%02x", *at);
		width += plain ? 1 : 4;
	}
	return width;
}

static struct quantity format_number(const json_t *value, enum format format)
{
	struct quantity number;
	uint64_t whole = (uint64_t)json_integer_value(value);
	if (format == AS_SIZE)
		return format_size(whole);
	if (format == AS_DURATION)
		return format_duration(whole);
	if (format == AS_BIT_RATE)
		return format_bit_rate(whole);
	if (format == AS_PERCENT)
		snprintf(number.text, sizeof(number.text), "%.1f%%",
		         100 * json_number_value(value));
	else if (json_is_real(value))
		snprintf(number.text, sizeof(number.text), "%g", json_real_value(value));
	else
		snprintf(number.text, sizeof(number.text), "%lld", json_integer_value(value));
	return number;
}

static int put_value(const json_t *value, enum format format, bool show)
{
	if (json_is_number(value))
		return put_text(format_number(value, format).text, show);
	if (json_is_boolean(value))
		return put_text(json_is_true(value) ? "yes" : "no", show);
	if (json_is_string(value))
		return put_text(json_string_value(value), show);
	int width = 0;
	for (size_t i = 0; i < json_array_size(value); i++) {
		const char *text = json_string_value(json_array_get(value, i));
		width += put_text(i ? ", " : "", show);
		width += put_text(text ? text : "?", show);
	}
	return width ? width : put_text("-", show);
}

static bool is_empty(const json_t *value)
{
	return !value || (json_is_array(value) && json_array_size(value) == 0);
}

void print_record(const json_t *object, const struct report_item *items)
{
	int width = 0;
	for (const struct report_item *item = items; item->label; item++)
		width = GREATER(width, (int)strlen(item->label));
	for (const struct report_item *item = items; item->label; item++) {
		const json_t *value = value_at(object, item->path);
		if (is_empty(value))
			continue;
		printf("%-*s", width + GAP, item->label);
		put_value(value, item->format, true);
		putchar('\n');
	}
}

/* 0 for a column that no row has. */
static int column_width(const json_t *rows, const struct report_item *column)
{
	int width = 0;
	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *value = value_at(json_array_get(rows, i), column->path);
		int cell =
			is_empty(value) ? 0 : GREATER(put_value(value, column->format, false), 1);
		width = GREATER(width, LESSER(cell, COLUMN_WIDTH_MAX));
	}
	return width ? GREATER(width, (int)strlen(column->label)) : 0;
}

/* A NULL `row` is the heading. Numbers keep to the right. */
static void print_row(const json_t *row, const struct report_item *columns, const int *widths)
{
	int owed = 0;
	for (int i = 0; i < COLUMNS_MAX && columns[i].label; i++) {
		if (widths[i] == 0)
			continue;
		const struct report_item *column = &columns[i];
		const json_t *value = value_at(row, column->path);
		int width =
			row ? put_value(value, column->format, false) : (int)strlen(column->label);
		int slack = GREATER(widths[i] - width, 0);
		int before = column->format == AS_TEXT ? 0 : slack;
		printf("%*s%s", owed + before, "", row ? "" : column->label);
		if (row)
			put_value(value, column->format, true);
		owed = slack - before + GAP;
	}
	putchar('\n');
}

void print_table(const json_t *rows, const struct report_item *columns, const char *if_empty)
{
	if (json_array_size(rows) == 0) {
		puts(if_empty);
		return;
	}
	int widths[COLUMNS_MAX] = {0};
	for (int i = 0; i < COLUMNS_MAX && columns[i].label; i++)
		widths[i] = column_width(rows, &columns[i]);
	print_row(NULL, columns, widths);
	for (size_t i = 0; i < json_array_size(rows); i++)
		print_row(json_array_get(rows, i), columns, widths);
}

void print_line(const char *format, ...)
{
	char *line = NULL;
	va_list arguments;
	va_start(arguments, format);
	int length = vasprintf(&line, format, arguments);
	va_end(arguments);
	if (length < 0)
		return;
	put_text(line, true);
	putchar('\n');
	free(line);
}

void print_json(const json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(12));
	putchar('\n');
}
