#include "support/json.h"

#include "ndn/uri.h"
#include "support/memory.h"

void set_text(json_t *object, const char *key, const char *text)
{
	if (json_object_set_new(object, key, json_string(text)) == 0)
		return;
	char *ascii = must_have(strdup(text));

	for (char *at = ascii; *at; at++)
		if ((unsigned char)*at > 127)
			*at = '?';
	json_object_set_new(object, key, json_string(ascii));
	free(ascii);
}

void set_name(json_t *object, const char *key, struct span name)
{
	char uri[NAME_URI_MAX];

	set_text(object, key, name_to_uri(name, uri, sizeof(uri)));
}

void copy_members(json_t *to, const json_t *from, const char *const *keys)
{
	for (; *keys; keys++)
		if (has_member(from, *keys))
			json_object_set(to, *keys, json_object_get(from, *keys));
}

bool name_buffer_parse(struct name_buffer *buffer, const char *uri, struct error *error)
{
	struct tlv_writer writer = tlv_writer_on(buffer->bytes, sizeof(buffer->bytes));
	const char *fault = name_from_uri(&writer, uri);

	buffer->name = tlv_written(&writer);
	if (fault)
		return fail(error, "\"%.200s\" is not a name: %s", uri, fault);
	return true;
}
