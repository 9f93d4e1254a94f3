/* Reads the rarer TLV forms, and writes TLV elements. */
#include "ndn/tlv.h"

/* Returns the size of the variable-length number at the front, or 0 when it is cut short. */
static size_t read_varnum(const uint8_t *at, size_t available, uint64_t *number)
{
	if (available == 0)
		return 0;
	if (at[0] < 253) {
		*number = at[0];
		return 1;
	}
	size_t size = (size_t)2 << (at[0] - 253);
	if (available <= size || !tlv_number((struct span){at + 1, size}, number))
		return 0;
	return 1 + size;
}

NEVER_INLINE size_t tlv_read_header(struct span input, uint64_t *type, uint64_t *length)
{
	size_t type_size = read_varnum(input.bytes, input.length, type);
	if (type_size == 0)
		return 0;
	size_t length_size = read_varnum(input.bytes + type_size, input.length - type_size, length);
	return length_size == 0 ? 0 : type_size + length_size;
}

bool tlv_find(struct span elements, uint32_t type, struct span *value)
{
	struct tlv element;

	while (tlv_next(&elements, &element)) {
		if (element.type == type) {
			*value = element.value;
			return true;
		}
	}
	return false;
}

static uint8_t *reserve(struct tlv_writer *writer, size_t length)
{
	if (writer->overflow || length > writer->capacity - writer->length) {
		writer->overflow = true;
		return NULL;
	}
	writer->length += length;
	return writer->bytes + writer->length - length;
}

static void store_big_endian(uint8_t *out, uint64_t number, size_t size)
{
	for (size_t i = size; i-- > 0; number >>= 8)
		out[i] = (uint8_t)number;
}

static size_t number_size(uint64_t number)
{
	if (number <= UINT16_MAX)
		return number <= UINT8_MAX ? 1 : 2;
	return number <= UINT32_MAX ? 4 : 8;
}

static size_t varnum_size(uint64_t number)
{
	return number < 253 ? 1 : 1 + GREATER(number_size(number), 2);
}

static void store_varnum(uint8_t *out, uint64_t number, size_t size)
{
	if (size == 1) {
		out[0] = (uint8_t)number;
		return;
	}
	out[0] = (uint8_t)(252 + __builtin_ctzl(size - 1));
	store_big_endian(out + 1, number, size - 1);
}

static void put_varnum(struct tlv_writer *writer, uint64_t number)
{
	size_t size = varnum_size(number);
	uint8_t *out = reserve(writer, size);

	if (out)
		store_varnum(out, number, size);
}

void tlv_put_raw(struct tlv_writer *writer, const void *bytes, size_t length)
{
	uint8_t *out = length > 0 ? reserve(writer, length) : NULL;

	if (out)
		memcpy(out, bytes, length);
}

void tlv_put_header(struct tlv_writer *writer, uint32_t type, size_t length)
{
	put_varnum(writer, type);
	put_varnum(writer, length);
}

void tlv_put(struct tlv_writer *writer, uint32_t type, const void *value, size_t length)
{
	tlv_put_header(writer, type, length);
	tlv_put_raw(writer, value, length);
}

void tlv_put_bare_number(struct tlv_writer *writer, uint64_t number)
{
	size_t size = number_size(number);
	uint8_t *out = reserve(writer, size);

	if (out)
		store_big_endian(out, number, size);
}

void tlv_put_number(struct tlv_writer *writer, uint32_t type, uint64_t number)
{
	tlv_put_header(writer, type, number_size(number));
	tlv_put_bare_number(writer, number);
}

size_t tlv_open(struct tlv_writer *writer, uint32_t type)
{
	tlv_put_header(writer, type, 0);
	return writer->length;
}

void tlv_close(struct tlv_writer *writer, size_t opened)
{
	size_t length = writer->length - opened;
	size_t size = varnum_size(length);

	/* tlv_open left one byte for the length; a longer one moves the value up. */
	if (!reserve(writer, size - 1))
		return;
	uint8_t *value = writer->bytes + opened;
	if (size > 1)
		memmove(value + size - 1, value, length);
	store_varnum(value - 1, length, size);
}
