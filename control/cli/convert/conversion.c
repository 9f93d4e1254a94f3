#include "cli/convert/conversion.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "support/json.h"
#include "support/memory.h"

const char *const note_kind_names[NOTE_KINDS] = {"grants_more", "to_do", "no_counterpart",
                                                 "differs"};

bool has_key(const struct info *entry, const char *key)
{
	return strcmp(entry->key, key) == 0;
}

static struct info *take(struct info *section, const char *key, bool first)
{
	struct info *found = NULL;
	for (struct info *entry = first_in(section); entry; entry = entry->next)
		if (has_key(entry, key) && !(found && first))
			found = entry;
	if (found)
		found->key_used = true;
	return found;
}

struct info *take_last(struct info *section, const char *key)
{
	return take(section, key, false);
}

struct info *take_first(struct info *section, const char *key)
{
	return take(section, key, true);
}

void take_whole(struct info *entry)
{
	if (entry)
		entry->key_used = entry->value_used = true;
	for (struct info *inner = first_in(entry); inner; inner = inner->next)
		take_whole(inner);
}

const char *text_of(struct info *entry, const char *otherwise)
{
	if (!entry)
		return otherwise;
	entry->value_used = true;
	return entry->value;
}

bool flag_of(struct conversion *conversion, struct info *entry, bool otherwise)
{
	const char *text = text_of(entry, otherwise ? "yes" : "no");
	if (strcmp(text, "yes") != 0 && strcmp(text, "no") != 0)
		refuse(conversion, entry, "'%.100s' is neither yes nor no", text);
	return strcmp(text, "yes") == 0;
}

uint64_t number_of(struct conversion *conversion, struct info *entry, uint64_t most,
                   uint64_t otherwise)
{
	if (!entry)
		return otherwise;
	const char *text = text_of(entry, ""), *digits = text + (text[0] == '+');
	errno = 0;
	uint64_t number = strtoull(digits, NULL, 10);
	if (*digits && !digits[strspn(digits, "0123456789")] && errno == 0 && number <= most)
		return number;
	refuse(conversion, entry, "'%.100s' is not a whole number from 0 to %" PRIu64, text, most);
	return otherwise;
}

json_t *path_of(struct conversion *conversion, struct info *entry, const char *beside)
{
	const char *path = text_of(entry, "");
	if (!*path)
		refuse(conversion, entry, "the path is missing");
	if (path[0] == '/')
		return json_string(path);
	const char *slash = beside ? strrchr(beside, '/') : NULL;
	char *parent =
		must_have(slash ? strndup(beside, (size_t)(slash + 1 - beside)) : strdup("."));
	char *directory = realpath(parent, NULL);
	json_t *full =
		directory ? json_sprintf("%s/%s", directory[1] ? directory : "", path) : NULL;
	if (!full)
		refuse(conversion, entry, "cannot tell where '%.100s' is; write it in full", path);
	free(parent);
	free(directory);
	return full ?: json_string("/");
}

/* Such as face_system.udp.port. */
static void put_setting(const struct info *entry, char *text, size_t size)
{
	if (!entry->parent)
		return;
	put_setting(entry->parent, text, size);
	size_t length = strlen(text);
	snprintf(text + length, size - length, "%s%.60s", length ? "." : "", entry->key);
}

void refuse(struct conversion *conversion, const struct info *entry, const char *format, ...)
{
	if (conversion->failed)
		return;
	conversion->failed = true;
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(conversion->error->text, sizeof(conversion->error->text), format, arguments);
	va_end(arguments);
	if (!entry || !entry->parent) {
		fail_within(conversion->error, "%s", conversion->root->file);
		return;
	}
	char setting[256] = "";
	put_setting(entry, setting, sizeof(setting));
	fail_within(conversion->error, "%s:%u: %s", entry->file, entry->line, setting);
}

bool passes(struct conversion *conversion, const struct info *entry, const char *text,
            bool (*check)(const char *text, void *member, struct error *error))
{
	struct error cause;
	bool ok = check(text, NULL, &cause);
	if (!ok)
		refuse(conversion, entry, "%s", cause.text);
	return ok;
}

/* A note becomes a comment, which a line break of any kind would end. */
static json_t *printable(const char *text)
{
	char plain[4096];
	size_t length = 0;
	for (const char *at = text; *at && length + sizeof("\\xff") < sizeof(plain); at++)
		length +=
			(size_t)sprintf(plain + length, *at >= ' ' && *at <= '~' ? "%c" : "\\x%02x",
		                        (unsigned char)*at);
	return json_stringn(plain, length);
}

static void add_note(struct conversion *conversion, enum note_kind kind, const struct info *place,
                     const char *setting, const char *message)
{
	size_t at = json_array_size(conversion->notes);
	while (at > 0 &&
	       get_number(json_array_get(conversion->notes, at - 1), "line") > place->line)
		at--;
	json_array_insert_new(conversion->notes, at,
	                      json_pack("{ss so si so so}", "kind", note_kind_names[kind], "file",
	                                printable(place->file), "line", (int)place->line, "setting",
	                                printable(setting), "message", printable(message)));
}

void note(struct conversion *conversion, const struct info *entry, enum note_kind kind,
          const char *format, ...)
{
	if (!entry)
		return;
	char setting[256] = "", message[1024];
	put_setting(entry, setting, sizeof(setting));
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	add_note(conversion, kind, entry, setting, message);
}

void leave_out(struct conversion *conversion, struct info *entry, const char *reason)
{
	take_whole(entry);
	note(conversion, entry, NOTE_NO_COUNTERPART, "%s", reason);
}

void note_absence(struct conversion *conversion, const char *setting, enum note_kind kind,
                  const char *message)
{
	add_note(conversion, kind, conversion->root, setting, message);
}

/* The object that holds the last part of *key, which it moves on to that part. */
static json_t *section_for(struct conversion *conversion, const char **key)
{
	const char *dot = strchr(*key, '.');
	if (!dot)
		return conversion->config;
	size_t length = (size_t)(dot - *key);
	json_t *section = json_object_getn(conversion->config, *key, length);
	if (!section)
		json_object_setn_new(conversion->config, *key, length, section = json_object());
	*key = dot + 1;
	return section;
}

void set_key(struct conversion *conversion, const char *key, json_t *value)
{
	json_t *section = section_for(conversion, &key);
	json_object_set_new(section, key, value);
}

void append_to_key(struct conversion *conversion, const char *key, json_t *item)
{
	json_t *section = section_for(conversion, &key), *list = json_object_get(section, key);
	if (!list)
		json_object_set_new(section, key, list = json_array());
	json_array_append_new(list, item);
}
