/* Shorthands for jansson. A member that is absent reads as 0, false or "". */
#pragma once

#include <jansson.h>

#include "common/error.h"
#include "ndn/packet.h"

static inline uint64_t get_number(const json_t *object, const char *key)
{
	return (uint64_t)json_integer_value(json_object_get(object, key));
}

static inline bool get_flag(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}

static inline const char *get_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

static inline bool has_member(const json_t *object, const char *key)
{
	return json_object_get(object, key) != NULL;
}

static inline void set_number(json_t *object, const char *key, uint64_t number)
{
	json_object_set_new(object, key, json_integer((json_int_t)LESSER(number, INT64_MAX)));
}

static inline void set_flag(json_t *object, const char *key, bool flag)
{
	json_object_set_new(object, key, json_boolean(flag));
}

/* Bytes that are not UTF-8 become question marks. */
void set_text(json_t *object, const char *key, const char *text);
void set_name(json_t *object, const char *key, struct span name);

/* Copies those of `keys`, which ends with NULL, that `from` has. */
void copy_members(json_t *to, const json_t *from, const char *const *keys);

struct name_buffer {
	struct span name;
	uint8_t bytes[NDN_PACKET_MAX];
};

bool name_buffer_parse(struct name_buffer *buffer, const char *uri, struct error *error);
