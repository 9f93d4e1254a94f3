#include "config/changes.h"

#include <string.h>

#include "config/values.h"

/* Any other key needs a restart, so a new one is never ignored. */
static const struct changed_keys live_keys = {
	{"admin_group", "interest_limits", "faces", "routes", "strategies", "cache", "prefetch",
         "search", "default_hop_limit", "trust", "readvertise", "prefixes"},
	12};

bool keys_include(const struct changed_keys *keys, const char *key)
{
	for (size_t i = 0; i < keys->count; i++)
		if (strcmp(keys->keys[i], key) == 0)
			return true;
	return false;
}

static void add_key(struct changed_keys *keys, const char *key)
{
	if (keys->count < CHANGES_MAX)
		keys->keys[keys->count++] = key;
}

static bool texts_differ(const void *a, const void *b)
{
	const char *first = *(const char *const *)a, *second = *(const char *const *)b;
	return first && second ? strcmp(first, second) != 0 : first != second;
}

/* NOLINTBEGIN(misc-no-recursion): the tables bound it. */

static bool differs(const struct field *field, const char *a, const char *b);

static bool sections_differ(const struct field *fields, const char *a, const char *b)
{
	for (const struct field *field = fields; field->key; field++)
		if (differs(field, a + field->offset, b + field->offset))
			return true;
	return false;
}

static bool lists_differ(const struct field *field, const char *a, const char *b)
{
	const struct field section = {"", FIELD_SECTION, .fields = field->fields};
	LIST_OF(const char) first, second;
	memcpy(&first, a, sizeof(first));
	memcpy(&second, b, sizeof(second));
	if (first.count != second.count)
		return true;
	for (size_t at = 0; at < first.count * field->item_size; at += field->item_size)
		if (differs(field->item ? field->item : &section, first.items + at,
		            second.items + at))
			return true;
	return false;
}

static bool differs(const struct field *field, const char *a, const char *b)
{
	switch (field->kind) {
	case FIELD_SECTION:
		return sections_differ(field->fields, a, b);
	case FIELD_LIST:
		return lists_differ(field, a, b);
	case FIELD_TEXT:
		return texts_differ(a, b);
	case FIELD_CUSTOM: /* its type is its parser's; the policy's are compared by name below */
		if (field->parse == parse_prefix_switch)
			return memcmp(a, b, sizeof(uint32_t)) != 0;
		return field->parse == parse_http && texts_differ(a, b);
	case FIELD_FLAG:
		return memcmp(a, b, sizeof(bool)) != 0;
	case FIELD_COUNT32:
	case FIELD_CHOICE:
		return memcmp(a, b, sizeof(uint32_t)) != 0;
	default:
		return memcmp(a, b, sizeof(uint64_t)) != 0;
	}
}

/* NOLINTEND(misc-no-recursion) */

static bool key_differs(const struct field *field, const struct config *a, const struct config *b)
{
	const struct cache_settings *first = &a->cache, *second = &b->cache;
	if (field->offset == offsetof(struct config, run_dir))
		return texts_differ(&a->run_dir_in_file, &b->run_dir_in_file);
	if (strcmp(field->key, "cache") == 0 && first->lac_window != second->lac_window)
		return true;
	if (field->fields == prefetch_fields &&
	    (first->params.prefetch_window != second->params.prefetch_window ||
	     first->params.prefetch_adapts != second->params.prefetch_adapts))
		return true;
	return differs(field, (const char *)a + field->offset, (const char *)b + field->offset);
}

static bool disks_differ(const struct config *a, const struct config *b)
{
	for (size_t i = 0; i < LESSER(a->disks.count, b->disks.count); i++)
		if (strcmp(a->disks.items[i].path, b->disks.items[i].path) != 0 ||
		    a->disks.items[i].size != b->disks.items[i].size)
			return true;
	return a->disks.count != b->disks.count;
}

void config_compare(const struct config *before, const struct config *after,
                    struct config_changes *changes)
{
	*changes = (struct config_changes){0};
	for (const struct field *field = config_fields; field->key; field++)
		if (key_differs(field, before, after))
			add_key(keys_include(&live_keys, field->key) ? &changes->live
			                                             : &changes->need_restart,
			        field->key);
	if (before->cache.size != after->cache.size)
		add_key(&changes->need_restart, "cache.size");
	if (disks_differ(before, after))
		add_key(&changes->need_restart, "cache.disk");
	if (before->disk_writes_per_day != after->disk_writes_per_day)
		add_key(&changes->need_restart, "cache.disk_writes_per_day");
}
