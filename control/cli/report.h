/* JSON results as text for a person. Only printable ASCII is ever written. */
#pragma once

#include <jansson.h>

#include "common/basics.h"

enum format {
	AS_TEXT, /* any value; a list of texts is joined */
	AS_NUMBER,
	AS_SIZE,
	AS_DURATION,
	AS_BIT_RATE,
	AS_PERCENT,
};

struct report_item {
	const char *label; /* NULL ends a table */
	const char *path; /* "lac.beta" */
	enum format format;
};

/* The value at a dotted path, or NULL. */
const json_t *value_at(const json_t *object, const char *path);
/* "" where there is no text. */
const char *text_at(const json_t *object, const char *path);
long long number_at(const json_t *object, const char *path);

struct remote_text {
	char text[512];
};

/* The other end of a face or route. An application is "ndnping[4711]" rather than "fd://20". */
struct remote_text remote_of(const json_t *row);
/* Replaces the "remote" of each row with that. */
void name_applications(const json_t *rows);
/* "DOWN", "silent", or NULL for a face in order. */
const char *face_trouble(const json_t *face);

/* A line for each item that the object has. */
void print_record(const json_t *object, const struct report_item *items);

/* A row for each object, without the columns that none has. Prints `if_empty` for no rows. */
void print_table(const json_t *rows, const struct report_item *columns, const char *if_empty);

/* Escapes what it prints, and adds the newline. */
void print_line(const char *format, ...) PRINTF_LIKE(1, 2);

void print_json(const json_t *value);
