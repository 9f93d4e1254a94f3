#include "config/policy_keys.h"

#include <stdio.h>
#include <string.h>

#include "common/spelling.h"

#define CACHE_SECTION "cache."

enum { KEYS_MAX = 64 };

static const struct field face_pin_fields[] = {
	{"fair_share", FIELD_BIT_RATE, offsetof(struct face_pins, fair_share), .min = 1000,
         .max = 1e12},
	{"prefetch_window", FIELD_COUNT32, offsetof(struct face_pins, prefetch_window),
         .max = PREFETCH_WINDOW_MAX},
	{"prefetch_budget", FIELD_COUNT32, offsetof(struct face_pins, prefetch_budget), .max = 1e6},
	{0},
};

static const struct field lac_pin_fields[] = {
	{"reference", FIELD_DURATION, offsetof(struct cache_settings, params.lac_reference),
         .min = MICROSECOND},
	{0},
};

struct key_list {
	struct policy_key keys[KEYS_MAX];
	size_t count;
};

static void add_key(struct key_list *list, const char *section, const struct field *field)
{
	struct policy_key *key = &list->keys[list->count++];

	key->field = field;
	snprintf(key->name, sizeof(key->name), "%s%s", section, field->key);
}

/* Sections share their parent's struct, and nest one deep. */
static void add_keys(struct key_list *list, const char *section, const struct field *fields)
{
	for (const struct field *field = fields; field->key; field++) {
		char inner[sizeof(list->keys[0].name) / 2];

		if (field->kind != FIELD_SECTION) {
			add_key(list, section, field);
			continue;
		}
		snprintf(inner, sizeof(inner), "%s%s.", section, field->key);
		for (const struct field *at = field->fields; at->key; at++)
			add_key(list, inner, at);
	}
}

static void list_keys(struct key_list *list, bool of_face)
{
	list->count = 0;
	if (of_face) {
		add_keys(list, "", face_pin_fields);
		return;
	}
	add_keys(list, CACHE_SECTION, cache_fields);
	add_keys(list, CACHE_SECTION "lac.", lac_pin_fields);
	add_keys(list, "prefetch.", prefetch_fields);
	add_keys(list, "search.", search_fields);
}

static const char *shortened(const char *name)
{
	size_t length = strlen(CACHE_SECTION);

	return strncmp(name, CACHE_SECTION, length) == 0 ? name + length : name;
}

bool policy_key_find(const char *typed, bool of_face, struct policy_key *key, struct error *error)
{
	struct key_list list;
	const char *names[KEYS_MAX];

	if (strcmp(shortened(typed), "size") == 0)
		return fail(error, "cache.size needs a restart; cache.max_entries does not");
	list_keys(&list, of_face);
	for (size_t i = 0; i < list.count; i++) {
		names[i] = shortened(list.keys[i].name);
		if (strcmp(typed, names[i]) == 0 || strcmp(typed, list.keys[i].name) == 0) {
			*key = list.keys[i];
			return true;
		}
	}
	for (const struct field *field = face_pin_fields; field->key; field++)
		if (strcmp(typed, field->key) == 0)
			return fail(error, "%s belongs to a face; name one with --face%s", typed,
			            strcmp(typed, "prefetch_window") == 0
			                    ? ", or write prefetch.window for all"
			                    : "");
	return fail(error, "%s has no key '%.100s'; %s", of_face ? "a face" : "the policy", typed,
	            spelling_advice(shortened(typed), names, list.count).text);
}

bool policy_key_parse(const struct policy_key *key, const char *text, void *target,
                      struct error *error)
{
	struct error cause;

	return field_parse(key->field, text, (char *)target + key->field->offset, &cause) ||
	       fail(error, "%s: %s", key->name, cause.text);
}
