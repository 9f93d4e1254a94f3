/* Type-length-value elements of NDN packet format 0.3, read in place. */
#pragma once

#include <string.h>

#include "common/basics.h"

enum tlv_type {
	TLV_IMPLICIT_DIGEST = 1,
	TLV_PARAMETERS_DIGEST = 2,
	TLV_INTEREST = 5,
	TLV_DATA = 6,
	TLV_NAME = 7,
	TLV_GENERIC_COMPONENT = 8,
	TLV_NONCE = 10,
	TLV_INTEREST_LIFETIME = 12,
	TLV_MUST_BE_FRESH = 18,
	TLV_META_INFO = 20,
	TLV_CONTENT = 21,
	TLV_SIGNATURE_INFO = 22,
	TLV_SIGNATURE_VALUE = 23,
	TLV_CONTENT_TYPE = 24,
	TLV_FRESHNESS_PERIOD = 25,
	TLV_FINAL_BLOCK_ID = 26,
	TLV_SIGNATURE_TYPE = 27,
	TLV_FORWARDING_HINT = 30,
	TLV_DELEGATION = 31,
	TLV_KEYWORD_COMPONENT = 32,
	TLV_CAN_BE_PREFIX = 33,
	TLV_SEGMENT_REV2 = 33,
	TLV_HOP_LIMIT = 34,
	TLV_APPLICATION_PARAMETERS = 36,
	TLV_INTEREST_SIGNATURE_INFO = 44,
	TLV_INTEREST_SIGNATURE_VALUE = 46,
	TLV_SEGMENT = 50,
	TLV_BYTE_OFFSET = 52,
	TLV_VERSION = 54,
	TLV_TIMESTAMP = 56,
	TLV_SEQUENCE_NUMBER = 58,
};

/* A view of bytes that are owned elsewhere. */
struct span {
	const uint8_t *bytes;
	size_t length;
};

struct tlv {
	uint32_t type;
	struct span value;
};

typedef uint64_t byte_vector __attribute__((vector_size(16), aligned(1), may_alias));

ALWAYS_INLINE byte_vector bits_that_differ(struct span a, struct span b, size_t offset)
{
	return *(const byte_vector *)(a.bytes + offset) ^ *(const byte_vector *)(b.bytes + offset);
}

ALWAYS_INLINE bool ends_equal(struct span a, struct span b, size_t width)
{
	size_t last = a.length - width;

	return memcmp(a.bytes, b.bytes, width) == 0 &&
	       memcmp(a.bytes + last, b.bytes + last, width) == 0;
}

/* For most names and prefixes, overlapping loads of a fixed width cost less than calling memcmp. */
ALWAYS_INLINE bool span_equal(struct span a, struct span b)
{
	size_t length = a.length;

	if (length != b.length)
		return false;
	if (length < 16 && length >= 4)
		return length >= 8 ? ends_equal(a, b, 8) : ends_equal(a, b, 4);
	if (UNLIKELY(length < 16 || length > 64))
		return length == 0 || memcmp(a.bytes, b.bytes, length) == 0;

	byte_vector differ = bits_that_differ(a, b, 0) | bits_that_differ(a, b, length - 16);

	if (length > 32)
		differ |= bits_that_differ(a, b, 16) | bits_that_differ(a, b, length - 32);
	return (differ[0] | differ[1]) == 0;
}

/* Returns the size of the type and length fields in any form, or 0 when they are cut short. */
size_t tlv_read_header(struct span input, uint64_t *type, uint64_t *length);

/*
 * Takes the first element off `rest`. Fails, leaving `rest` alone, if it is cut short or invalid.
 */
ALWAYS_INLINE bool tlv_next(struct span *rest, struct tlv *element)
{
	const uint8_t *at = rest->bytes;
	uint64_t type;
	uint64_t length;
	size_t header;

	if (UNLIKELY(rest->length < 2))
		return false;
	if (LIKELY((uint8_t)(at[0] - 1) < 252 && at[1] < 253)) {
		size_t size = 2 + (size_t)at[1];

		if (UNLIKELY(size > rest->length))
			return false;
		*element = (struct tlv){at[0], {at + 2, at[1]}};
		*rest = (struct span){at + size, rest->length - size};
		return true;
	}
	if (at[0] < 253 && at[1] == 253 && rest->length >= 4) {
		type = at[0];
		length = (uint64_t)at[2] << 8 | at[3];
		header = 4;
	} else {
		uint64_t fields[2]; /* separate, so that `type` and `length` stay in registers */
		header = tlv_read_header(*rest, &fields[0], &fields[1]);
		if (header == 0 || fields[0] > UINT32_MAX)
			return false;
		type = fields[0];
		length = fields[1];
	}
	if (UNLIKELY(type == 0 || length > rest->length - header))
		return false;
	*element = (struct tlv){(uint32_t)type, {at + header, length}};
	rest->bytes += header + length;
	rest->length -= header + length;
	return true;
}

/*
 * A faster tlv_next, for an element of an expected type. It also fails on other types and on
 * lengths over 16 bits, so failure does not mean that the element is invalid.
 */
ALWAYS_INLINE bool tlv_take(struct span *rest, uint8_t type, struct span *value)
{
	const uint8_t *at = rest->bytes;

	if (rest->length < 2 || at[0] != type)
		return false;

	struct span found = {at + 2, at[1]};
	size_t size = 2 + found.length;

	if (found.length >= 253) {
		if (UNLIKELY(found.length > 253 || rest->length < 4))
			return false;
		found = (struct span){at + 4, (size_t)at[2] << 8 | at[3]};
		size = 4 + found.length;
	}
	if (UNLIKELY(size > rest->length))
		return false;
	*value = found;
	*rest = (struct span){at + size, rest->length - size};
	return true;
}

/* The value of the first element of this type among `elements`. */
bool tlv_find(struct span elements, uint32_t type, struct span *value);

/* Decodes a NonNegativeInteger: 1, 2, 4 or 8 bytes. */
ALWAYS_INLINE bool tlv_number(struct span value, uint64_t *number)
{
	const uint8_t *at = value.bytes;

	if (value.length == 1) {
		*number = at[0];
	} else if (value.length == 2) {
		*number = (uint64_t)at[0] << 8 | at[1];
	} else if (value.length == 4) {
		uint32_t big_endian;
		memcpy(&big_endian, at, sizeof(big_endian));
		*number = __builtin_bswap32(big_endian);
	} else if (value.length == 8) {
		uint64_t big_endian;
		memcpy(&big_endian, at, sizeof(big_endian));
		*number = __builtin_bswap64(big_endian);
	} else {
		return false;
	}
	return true;
}

/* A packet with a critical element that is unknown or out of place must be dropped. */
static inline bool tlv_is_critical(uint32_t type)
{
	return type <= 31 || (type & 1) != 0;
}

/* Writes front to back. After an overflow it writes nothing more, so check once, at the end. */
struct tlv_writer {
	uint8_t *bytes;
	size_t length, capacity;
	bool overflow;
};

static inline struct tlv_writer tlv_writer_on(void *buffer, size_t capacity)
{
	return (struct tlv_writer){.bytes = buffer, .capacity = capacity};
}

static inline struct span tlv_written(const struct tlv_writer *writer)
{
	return (struct span){writer->bytes, writer->length};
}

void tlv_put_raw(struct tlv_writer *writer, const void *bytes, size_t length);
void tlv_put_header(struct tlv_writer *writer, uint32_t type, size_t length);
void tlv_put(struct tlv_writer *writer, uint32_t type, const void *value, size_t length);
void tlv_put_number(struct tlv_writer *writer, uint32_t type, uint64_t number);
/* The shortest NonNegativeInteger, with no type or length. */
void tlv_put_bare_number(struct tlv_writer *writer, uint64_t number);

/* What is written between tlv_open and tlv_close becomes the value of one element. */
size_t tlv_open(struct tlv_writer *writer, uint32_t type);
void tlv_close(struct tlv_writer *writer, size_t opened);
