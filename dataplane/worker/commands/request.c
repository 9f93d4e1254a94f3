#include "worker/commands/request.h"

#include <inttypes.h>

#include "ndn/uri.h"

bool request_number(struct command_request *request, const json_t *object, const char *key,
                    uint64_t least, uint64_t most, uint64_t *value)
{
	const json_t *member = json_object_get(object, key);
	json_int_t number = json_integer_value(member);

	if (!member)
		return true;
	if (!json_is_integer(member) || number < 0 || (uint64_t)number < least ||
	    (uint64_t)number > most)
		return REFUSE(request, REQUEST_MALFORMED,
		              "%s must be a whole number from %" PRIu64 " to %" PRIu64, key, least,
		              most);
	*value = (uint64_t)number;
	return true;
}

bool request_flag(struct command_request *request, const json_t *object, const char *key,
                  bool *value)
{
	const json_t *member = json_object_get(object, key);

	if (member && !json_is_boolean(member))
		return REFUSE(request, REQUEST_MALFORMED, "%s must be true or false", key);
	if (member)
		*value = json_is_true(member);
	return true;
}

bool request_text(struct command_request *request, const json_t *object, const char *key,
                  const char **value)
{
	const json_t *member = json_object_get(object, key);

	if (member && !json_is_string(member))
		return REFUSE(request, REQUEST_MALFORMED, "%s must be text", key);
	if (member)
		*value = json_string_value(member);
	return true;
}

bool request_choice(struct command_request *request, const json_t *object, const char *key,
                    const char *const *choices, unsigned count, unsigned *value)
{
	const char *text = NULL;

	if (!request_text(request, object, key, &text))
		return false;
	for (unsigned i = 0; text && i < count; i++) {
		if (strcmp(text, choices[i]) == 0) {
			*value = i;
			return true;
		}
	}
	return !text || REFUSE(request, REQUEST_MALFORMED, "there is no %s \"%s\"", key, text);
}

bool request_name(struct command_request *request, const json_t *uri,
                  uint8_t buffer[NDN_PACKET_MAX], struct span *name)
{
	struct tlv_writer writer = tlv_writer_on(buffer, NDN_PACKET_MAX);

	if (!json_is_string(uri))
		return REFUSE(request, REQUEST_MALFORMED, "a name is missing");

	const char *fault = name_from_uri(&writer, json_string_value(uri));

	if (fault || writer.overflow)
		return REFUSE(request, REQUEST_MALFORMED, "%.300s is not a name: %s",
		              json_string_value(uri), fault ? fault : "it is too long");
	*name = tlv_written(&writer);
	return true;
}

bool list_append(json_t *list, json_t *item, size_t *budget)
{
	size_t size = json_dumpb(item, NULL, 0, JSON_COMPACT) + 1;

	if (size > *budget) {
		json_decref(item);
		return false;
	}
	*budget -= size;
	json_array_append_new(list, item);
	return true;
}
