/* Inside the schema reader: the YAML tree, and what was made from it. */
#pragma once

#include <yaml.h>

#include "config/schema.h"

/* Where in the file a member was set. */
struct document_place {
	struct document_place *earlier;
	const void *member;
	const struct field *fields; /* for a section */
	yaml_node_t *node;
	const char *key; /* the whole path: cache.lac.beta */
	unsigned line;
};

struct document {
	const char *name, *text;
	yaml_document_t tree;
	const struct field *root_fields;
	struct document_place *places; /* the latest first */
	struct allocation *allocations;
};

/* Parses the YAML, and reads no field yet. */
struct document *document_open(const char *name, const char *text, struct error *error);

/* Zeroed memory and texts that last as long as the document. */
void *document_allocate(struct document *document, size_t size);
const char *document_format(struct document *document, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts the file, line and key in front of the error's text. */
bool fail_at(const struct document *document, const struct document_place *place,
             struct error *error);
