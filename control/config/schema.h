/*
 * Reads a YAML file into a struct, as a table of fields describes it. Every complaint has the form
 * "FILE:LINE: cache.size: what is wrong", with a valid spelling where one is close.
 *
 *	static const struct field link_fields[] = {
 *		{"to", FIELD_TEXT, offsetof(struct link, to), .required = true},
 *		{"delay", FIELD_DURATION, offsetof(struct link, delay), .max = 10 * SECOND},
 *		{0},
 *	};
 *	static const struct field scenario_fields[] = {
 *		{"links", FIELD_LIST, offsetof(struct scenario, links),
 *		 ITEMS(struct link, link_fields)},
 *		{0},
 *	};
 */
#pragma once

#include "common/error.h"

/* The comment gives the member's type. A key that is absent or empty leaves the member alone. */
enum field_kind {
	FIELD_FLAG, /* bool: true, false, yes, no, on, off */
	FIELD_TEXT, /* const char * */
	FIELD_COUNT, /* uint64_t */
	FIELD_COUNT32, /* uint32_t */
	FIELD_REAL, /* double */
	FIELD_SIZE, /* uint64_t */
	FIELD_DURATION, /* uint64_t */
	FIELD_BIT_RATE, /* uint64_t */
	FIELD_CHOICE, /* uint32_t: an index into `choices` */
	FIELD_CUSTOM, /* whatever `parse` writes */
	FIELD_SECTION, /* a struct that `fields` describes; with the key "", its keys join ours */
	FIELD_LIST, /* LIST_OF(item); a lone item needs no brackets */
};

#define LIST_OF(type)         \
	struct {              \
		type *items;  \
		size_t count; \
	}

typedef LIST_OF(const char *) text_list;

struct field {
	const char *key; /* NULL ends a table */
	enum field_kind kind;
	size_t offset;
	bool required;

	double min, max; /* of a number; a max of 0 is no limit. For a list, max limits the count */
	const char *const *choices;
	size_t choice_count;
	/* Required for FIELD_CUSTOM. For FIELD_TEXT it is a check, and must not write `member`. */
	bool (*parse)(const char *text, void *member, struct error *error);

	const struct field *fields; /* of a section, or of each item of a list */
	const struct field *item; /* for a list of plain values or of lists; its key is unused */
	bool has_ranges; /* a list of FIELD_COUNT32, with a `max`, that may be written as 0-3,8 */
	size_t item_size;
	const void *item_defaults; /* NULL for zeroes */
};

#define CHOICES(names) .choices = (names), .choice_count = COUNT_OF(names)
#define ITEMS(type, table) .item_size = sizeof(type), .fields = (table)
#define VALUES(type, ...)                                        \
	.item_size = sizeof(type), .item = &(const struct field) \
	{                                                        \
		"", __VA_ARGS__                                  \
	}

/* Owns the texts and lists that were read, and remembers where each value stood. */
struct document;

/* `target` holds the defaults. NULL on failure, when `target` is of no more use. */
struct document *document_read(const char *path, const struct field *fields, void *target,
                               struct error *error);
/* The same from memory; `name` stands for the file in complaints. */
struct document *document_parse(const char *name, const char *text, const struct field *fields,
                                void *target, struct error *error);
void document_free(struct document *document);

/* The file as it was read, in UTF-8. */
const char *document_text(const struct document *document);

/*
 * Reads a FIELD_SECTION's or list item's keys again, into another struct. This lets an item
 * inherit from defaults that the same file sets: copy the defaults to `target`, then overlay.
 * `member` is where the section was first read to. True, with no change, if the file lacks it.
 */
bool document_overlay(struct document *document, const void *member, const struct field *fields,
                      void *target, struct error *error);

/* The line on which the file set this member of the target or of a list item; 0 if it did not. */
unsigned document_line(const struct document *document, const void *member);

/* For checks across keys: fails with the file, and the line and key that set `member`. */
bool document_fail(const struct document *document, const void *member, struct error *error,
                   const char *format, ...) PRINTF_LIKE(4, 5);

/* Reads one plain value as a file would, for a command line that takes the same words. */
bool field_parse(const struct field *field, const char *text, void *member, struct error *error);
