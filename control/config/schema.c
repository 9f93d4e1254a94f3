/* Walks the YAML tree and the table of fields together. Tables bound the depth of recursion. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/blanks.h"
#include "common/spelling.h"
#include "common/text_file.h"
#include "config/document.h"
#include "config/slips.h"

/* NOLINTBEGIN(misc-no-recursion) */

enum { SECTION_KEYS_MAX = 64, SEARCH_DEPTH = 4 };

/* The keys of one mapping, with those of joined sections among them. */
struct schema_keys {
	size_t count;
	const char *names[SECTION_KEYS_MAX];
	const struct field *fields[SECTION_KEYS_MAX];
	size_t offsets[SECTION_KEYS_MAX];
	unsigned lines[SECTION_KEYS_MAX]; /* 0 until seen */
	bool given[SECTION_KEYS_MAX];
};

static bool read_field(struct document *document, const struct field *field,
                       struct document_place at, void *member, struct error *error);

static void gather_keys(struct schema_keys *keys, const struct field *fields, size_t base)
{
	for (const struct field *field = fields; field->key; field++) {
		if (!*field->key) {
			gather_keys(keys, field->fields, base + field->offset);
			continue;
		}
		if (keys->count == SECTION_KEYS_MAX)
			abort();
		keys->names[keys->count] = field->key;
		keys->fields[keys->count] = field;
		keys->offsets[keys->count++] = base + field->offset;
	}
}

static const char *text_of(const yaml_node_t *node)
{
	return (const char *)node->data.scalar.value;
}

static unsigned line_of(const yaml_node_t *node)
{
	return (unsigned)node->start_mark.line + 1;
}

static bool is_null(const yaml_node_t *node)
{
	static const char *const words[] = {"", "~", "null", "Null", "NULL"};
	if (node->type != YAML_SCALAR_NODE || node->data.scalar.style != YAML_PLAIN_SCALAR_STYLE)
		return false;
	for (size_t i = 0; i < COUNT_OF(words); i++)
		if (strcmp(text_of(node), words[i]) == 0)
			return true;
	return false;
}

static const char *join_path(struct document *document, const char *section, const char *key)
{
	return document_format(document, "%s%s%.100s", section, *section && *key ? "." : "", key);
}

/* The section that has this key, as a path; NULL if none does. */
static const char *find_home(struct document *document, const struct field *fields,
                             const char *path, const char *key, unsigned depth)
{
	for (const struct field *field = fields; field->key; field++)
		if (strcmp(field->key, key) == 0)
			return path;
	for (const struct field *field = fields; depth > 0 && field->key; field++) {
		if (!field->fields)
			continue;
		const char *home = find_home(document, field->fields,
		                             join_path(document, path, field->key), key, depth - 1);
		if (home)
			return home;
	}
	return NULL;
}

/* As in {size: 1,5GB}, where YAML reads a second key. */
static bool is_rest_of_value(const char *key)
{
	return *key == '/' || (*key >= '0' && *key <= '9');
}

/* As the manual writes cache.size. */
static bool is_path_of_keys(const struct schema_keys *keys, const char *key)
{
	size_t length = strcspn(key, ".");
	for (size_t i = 0; key[length] && i < keys->count; i++)
		if (strlen(keys->names[i]) == length && memcmp(keys->names[i], key, length) == 0)
			return true;
	return false;
}

static void explain_unknown_key(struct document *document, const struct schema_keys *keys,
                                const char *key, struct error *error)
{
	struct advice advice = spelling_advice(key, keys->names, keys->count);
	const char *home =
		*key ? find_home(document, document->root_fields, "", key, SEARCH_DEPTH) : NULL;
	if (has_odd_space(key))
		fail(error, "the key has a no-break or invisible space; use plain spaces");
	else if (is_rest_of_value(key))
		fail(error, "unknown key; inside { } a comma ends a value, so give one value, and "
		            "numbers without commas");
	else if (strchr(key, ':'))
		fail(error, "unknown key; put a space after the colon");
	else if (is_path_of_keys(keys, key))
		fail(error,
		     "unknown key; indent each part under the one before, in place of the dot");
	else if (home && *home)
		fail(error, "unknown key here; move it under '%s:', or %s", home, advice.text);
	else if (home)
		fail(error, "unknown key here; move it to the top level, or %s", advice.text);
	else
		fail(error, "unknown key; %s", advice.text);
}

static bool read_pair(struct document *document, struct schema_keys *keys, const char *section,
                      const yaml_node_pair_t *pair, char *target, struct error *error)
{
	const yaml_node_t *key = yaml_document_get_node(&document->tree, pair->key);
	struct document_place at = {.node = yaml_document_get_node(&document->tree, pair->value),
	                            .key = section,
	                            .line = line_of(key)};
	if (key->type != YAML_SCALAR_NODE) {
		fail(error, "a key must be a plain word");
		return fail_at(document, &at, error);
	}
	at.key = join_path(document, section, text_of(key));

	size_t i = 0;
	while (i < keys->count && strcmp(keys->names[i], text_of(key)) != 0)
		i++;
	if (i == keys->count) {
		explain_unknown_key(document, keys, text_of(key), error);
		return fail_at(document, &at, error);
	}
	if (keys->lines[i]) {
		fail(error, "already set on line %u; keep one of the two", keys->lines[i]);
		return fail_at(document, &at, error);
	}
	keys->lines[i] = at.line;
	keys->given[i] = !is_null(at.node);
	return !keys->given[i] ||
	       read_field(document, keys->fields[i], at, target + keys->offsets[i], error);
}

static bool check_required(const struct document *document, const struct schema_keys *keys,
                           const struct document_place *at, struct error *error)
{
	for (size_t i = 0; i < keys->count; i++) {
		if (keys->fields[i]->required && !keys->given[i]) {
			fail(error, "'%s' is missing", keys->names[i]);
			return fail_at(document, at, error);
		}
	}
	return true;
}

static void explain_lack_of_keys(struct document *document, const struct schema_keys *keys,
                                 const yaml_node_t *node, struct error *error)
{
	const char *found = node->type == YAML_SCALAR_NODE
	                            ? document_format(document, "'%.100s'", text_of(node))
	                            : "a list";
	char names[640];
	join_words(keys->names, keys->count, " and ", names, sizeof(names));
	if (strchr(found, ':'))
		fail(error,
		     "expected keys such as '%s: ...', with a space after the colon, but found %s",
		     keys->names[0], found);
	else
		fail(error, "expected keys such as '%s: ...', but found %s. The keys here are %s",
		     keys->names[0], found, names);
}

static bool read_section(struct document *document, const struct field *fields,
                         const struct document_place *at, void *target, struct error *error)
{
	struct schema_keys keys = {0};
	gather_keys(&keys, fields, 0);
	const yaml_node_t *node = at->node;
	if (!node || is_null(node))
		return check_required(document, &keys, at, error);
	if (node->type != YAML_MAPPING_NODE) {
		explain_lack_of_keys(document, &keys, node, error);
		return fail_at(document, at, error);
	}
	/* These first, or the value that a comma cut short would get the blame. */
	for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
	     pair < node->data.mapping.pairs.top; pair++) {
		const yaml_node_t *key = yaml_document_get_node(&document->tree, pair->key);
		if (key->type == YAML_SCALAR_NODE && is_rest_of_value(text_of(key)))
			return read_pair(document, &keys, at->key, pair, target, error);
	}
	for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
	     pair < node->data.mapping.pairs.top; pair++)
		if (!read_pair(document, &keys, at->key, pair, target, error))
			return false;
	return check_required(document, &keys, at, error);
}

static struct document_place *remember_place(struct document *document, struct document_place at,
                                             const void *member)
{
	struct document_place *place = document_allocate(document, sizeof(*place));
	*place = at;
	place->member = member;
	place->fields = NULL;
	place->earlier = document->places;
	document->places = place;
	return place;
}

static bool has_blank_between_digits(const char *text)
{
	for (; *text; text++)
		if (isdigit((unsigned char)*text) && blank_length(text + 1) > 0 &&
		    isdigit((unsigned char)*skip_blanks(text + 1)))
			return true;
	return false;
}

/* Appends the numbers of a text such as "0-3,8", which is how Linux lists cores. */
static bool add_ranges(struct document *document, const struct field *field,
                       const struct document_place *at, uint32_t *numbers, size_t *count,
                       struct error *error)
{
	if (at->node->type != YAML_SCALAR_NODE)
		return fail(error, "expected a number, or a range such as 0-3");
	for (char *rest = (char *)document_format(document, "%s", text_of(at->node)); rest;) {
		char *from = strsep(&rest, ",");
		char *to = trim_blanks(from) > 0 ? strchr(from + 1, '-') : NULL;
		uint32_t first = 0, last = 0;
		if (has_blank_between_digits(from))
			return fail(error, "put commas between the numbers, as in [0, 1]");
		if (to)
			*to++ = '\0';
		if (!field_parse(field->item, from, &first, error) ||
		    !field_parse(field->item, to ? to : from, &last, error))
			return false;
		if (last < first)
			return fail(error, "the range runs backwards; write %u-%u", last, first);
		if ((double)*count + (last - first) >= field->max)
			return fail(error, "these are too many; the most is %.0f", field->max);
		for (uint64_t number = first; number <= last; number++) {
			remember_place(document, *at, &numbers[*count]);
			numbers[(*count)++] = (uint32_t)number;
		}
	}
	return true;
}

static bool read_ranges(struct document *document, const struct field *field,
                        const struct document_place *at, void *member, struct error *error)
{
	bool lone = at->node->type != YAML_SEQUENCE_NODE;
	const yaml_node_item_t *nodes = lone ? NULL : at->node->data.sequence.items.start;
	size_t count = lone ? 1 : (size_t)(at->node->data.sequence.items.top - nodes);
	LIST_OF(uint32_t)
	list = {document_allocate(document, (size_t)field->max * sizeof(uint32_t))};
	for (size_t i = 0; i < count; i++) {
		struct document_place item_at = {
			.node = lone ? at->node : yaml_document_get_node(&document->tree, nodes[i]),
			.key = at->key};
		item_at.line = line_of(item_at.node);
		if (!add_ranges(document, field, &item_at, list.items, &list.count, error))
			return fail_at(document, &item_at, error);
	}
	memcpy(member, &list, sizeof(list));
	return true;
}

static bool read_list(struct document *document, const struct field *field,
                      const struct document_place *at, void *member, struct error *error)
{
	bool lone = at->node->type != YAML_SEQUENCE_NODE;
	const yaml_node_item_t *nodes = lone ? NULL : at->node->data.sequence.items.start;
	size_t count = lone ? 1 : (size_t)(at->node->data.sequence.items.top - nodes);
	if (field->item && at->node->type == YAML_SCALAR_NODE &&
	    at->node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
	    strstr(text_of(at->node), ", ")) {
		fail(error, "a list needs brackets: [%.200s]", text_of(at->node));
		return fail_at(document, at, error);
	}
	if (field->max != 0 && (double)count > field->max) {
		fail(error, "%zu entries are too many; the most is %.0f", count, field->max);
		return fail_at(document, at, error);
	}
	LIST_OF(char) list = {document_allocate(document, count * field->item_size), count};
	memcpy(member, &list, sizeof(list));

	const struct field section = {"", FIELD_SECTION, .fields = field->fields};
	for (size_t i = 0; i < count; i++) {
		char *item = list.items + i * field->item_size;
		if (field->item_defaults)
			memcpy(item, field->item_defaults, field->item_size);
		struct document_place item_at = {
			.node = lone ? at->node : yaml_document_get_node(&document->tree, nodes[i]),
			.key = at->key};
		item_at.line = line_of(item_at.node);
		if (is_null(item_at.node)) {
			fail(error, "this entry is empty; fill it in or remove it");
			return fail_at(document, &item_at, error);
		}
		if (!read_field(document, field->item ? field->item : &section, item_at, item,
		                error))
			return false;
	}
	return true;
}

static bool read_plain(const struct field *field, const yaml_node_t *node, void *member,
                       struct error *error)
{
	if (node->type != YAML_SCALAR_NODE)
		return fail(error, "expected one value, but found %s",
		            node->type == YAML_SEQUENCE_NODE ? "a list" : "keys");
	if (strlen(text_of(node)) != node->data.scalar.length)
		return fail(error, "the value has a NUL character in it");

	bool is_valid = field_parse(field, text_of(node), member, error);
	/* A checked text is a name, path or URI, which can hold a slip and still be valid. */
	bool may_hide_slip = field->kind == FIELD_TEXT && field->parse;
	if (node->data.scalar.style != YAML_PLAIN_SCALAR_STYLE || (is_valid && !may_hide_slip))
		return is_valid;

	const char *slip = slip_in_unquoted(text_of(node));
	if (!slip)
		return is_valid;
	return fail(error, "'%.100s' %s%s", text_of(node), slip,
	            is_valid ? ", or quote the value if all of it is meant" : "");
}

static bool read_field(struct document *document, const struct field *field,
                       struct document_place at, void *member, struct error *error)
{
	struct document_place *place = remember_place(document, at, member);
	place->fields = field->kind == FIELD_SECTION ? field->fields : NULL;

	if (field->kind == FIELD_SECTION)
		return read_section(document, field->fields, place, member, error);
	if (field->kind == FIELD_LIST)
		return (field->has_ranges ? read_ranges : read_list)(document, field, place, member,
		                                                     error);
	return read_plain(field, at.node, member, error) || fail_at(document, place, error);
}

/* NOLINTEND(misc-no-recursion) */

struct document *document_parse(const char *name, const char *text, const struct field *fields,
                                void *target, struct error *error)
{
	struct document *document = document_open(name, text, error);
	if (!document)
		return NULL;
	document->root_fields = fields;
	struct document_place top = {.node = yaml_document_get_root_node(&document->tree),
	                             .key = ""};
	top.line = top.node ? line_of(top.node) : 1;
	if (read_section(document, fields, &top, target, error))
		return document;
	document_free(document);
	return NULL;
}

struct document *document_read(const char *path, const struct field *fields, void *target,
                               struct error *error)
{
	char *text = text_file_read(path, NULL, error);
	if (!text)
		return NULL;
	struct document *document = document_parse(path, text, fields, target, error);
	free(text);
	return document;
}

bool document_overlay(struct document *document, const void *member, const struct field *fields,
                      void *target, struct error *error)
{
	const struct field section = {"", FIELD_SECTION, .fields = fields};
	for (const struct document_place *place = document->places; place; place = place->earlier)
		if (place->member == member && place->fields == fields)
			return read_field(document, &section, *place, target, error);
	return true;
}
