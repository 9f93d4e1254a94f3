/* Parses and validates Interests and Data in place. */
#include "ndn/packet.h"

/* The EVP calls that replace SHA256_Init allocate memory, which a worker must not do. */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/sha.h>

/* Each known element's place in its parent, from 1. */
static const uint8_t interest_order[64] = {
	[TLV_CAN_BE_PREFIX] = 1,
	[TLV_MUST_BE_FRESH] = 2,
	[TLV_FORWARDING_HINT] = 3,
	[TLV_NONCE] = 4,
	[TLV_INTEREST_LIFETIME] = 5,
	[TLV_HOP_LIMIT] = 6,
	[TLV_APPLICATION_PARAMETERS] = 7,
	[TLV_INTEREST_SIGNATURE_INFO] = 8,
	[TLV_INTEREST_SIGNATURE_VALUE] = 9,
};
static const uint8_t data_order[64] = {
	[TLV_META_INFO] = 1,
	[TLV_CONTENT] = 2,
	[TLV_SIGNATURE_INFO] = 3,
	[TLV_SIGNATURE_VALUE] = 4,
};
static const uint8_t meta_info_order[64] = {
	[TLV_CONTENT_TYPE] = 1,
	[TLV_FRESHNESS_PERIOD] = 2,
	[TLV_FINAL_BLOCK_ID] = 3,
};

/* A cursor over one element's children. `reached` is the place in `order` of the last one read. */
struct fields {
	struct span rest;
	const uint8_t *order;
	unsigned reached;
};

ALWAYS_INLINE bool in_place(struct fields *fields, uint32_t type)
{
	if (UNLIKELY(type >= 64 || fields->order[type] <= fields->reached))
		return false;
	fields->reached = fields->order[type];
	return true;
}

/*
 * The fast path: trying the usual fields in their order costs half as much as a general loop. The
 * read_other_* loops then handle whatever is left, which is seldom anything.
 */
ALWAYS_INLINE bool take_usual(struct fields *fields, uint8_t type, struct tlv *field)
{
	if (!tlv_take(&fields->rest, type, &field->value))
		return false;
	field->type = type;
	fields->reached = fields->order[type];
	return true;
}

ALWAYS_INLINE bool read_milliseconds(struct span value, uint32_t *milliseconds)
{
	uint64_t number;

	if (!tlv_number(value, &number))
		return false;
	*milliseconds = (uint32_t)LESSER(number, UINT32_MAX);
	return true;
}

ALWAYS_INLINE bool take_required(struct span *rest, uint8_t type, struct span *value)
{
	struct tlv element;

	if (LIKELY(tlv_take(rest, type, value)))
		return true;
	if (!tlv_next(rest, &element))
		return false;
	*value = element.value;
	return element.type == type;
}

/* Checks the outer element and the Name that must come first, and leaves the rest in `body`. */
ALWAYS_INLINE enum parse_status open_packet(struct span wire, uint8_t type, struct name *name,
                                            struct span *body)
{
	struct span components;

	if (UNLIKELY(wire.length > NDN_PACKET_MAX))
		return PARSE_TOO_LARGE;
	if (UNLIKELY(!take_required(&wire, type, body) || wire.length > 0 ||
	             !take_required(body, TLV_NAME, &components)))
		return PARSE_MALFORMED;
	return name_parse(components, name);
}

bool hint_next(struct span *rest, struct span *name)
{
	struct tlv element;

	while (tlv_next(rest, &element)) {
		*name = element.value;
		if (element.type == TLV_NAME ||
		    (element.type == TLV_DELEGATION && tlv_find(element.value, TLV_NAME, name)))
			return true;
	}
	return false;
}

static NEVER_INLINE bool hint_is_valid(struct span hint)
{
	unsigned names = 0;

	while (hint.length > 0) {
		struct tlv element;
		struct name name;

		if (!tlv_next(&hint, &element))
			return false;
		if (element.type == TLV_DELEGATION) {
			if (!tlv_find(element.value, TLV_NAME, &element.value))
				return false;
		} else if (element.type != TLV_NAME) {
			if (tlv_is_critical(element.type))
				return false;
			continue;
		}
		if (name_parse(element.value, &name) != PARSE_OK)
			return false;
		names++;
	}
	return names > 0;
}

ALWAYS_INLINE bool read_interest_field(struct interest *interest, struct tlv field)
{
	uint16_t offset = (uint16_t)(field.value.bytes - interest->wire.bytes);

	if (field.type == TLV_NONCE) {
		if (field.value.length != sizeof(interest->nonce))
			return false;
		memcpy(&interest->nonce, field.value.bytes, sizeof(interest->nonce));
		interest->nonce_at = offset;
		return true;
	}
	if (field.type == TLV_INTEREST_LIFETIME)
		return read_milliseconds(field.value, &interest->lifetime_ms);
	switch (field.type) {
	case TLV_CAN_BE_PREFIX:
		interest->can_be_prefix = true;
		return field.value.length == 0;
	case TLV_MUST_BE_FRESH:
		interest->must_be_fresh = true;
		return field.value.length == 0;
	case TLV_FORWARDING_HINT:
		interest->hint = field.value;
		return hint_is_valid(field.value);
	case TLV_HOP_LIMIT:
		interest->hop_limit_at = offset;
		return field.value.length == 1;
	default: /* parameters, or the signature that follows them */
		interest->has_parameters = true;
		return true;
	}
}

static NEVER_INLINE bool read_other_interest_fields(struct interest *interest, struct span rest,
                                                    unsigned reached)
{
	struct fields fields = {rest, interest_order, reached};

	for (struct tlv field; tlv_next(&fields.rest, &field);)
		if (in_place(&fields, field.type) ? !read_interest_field(interest, field)
		                                  : tlv_is_critical(field.type))
			return false;
	return fields.rest.length == 0;
}

ALWAYS_INLINE bool read_interest_fields(struct interest *interest, struct span body)
{
	static const uint8_t usual[] = {TLV_MUST_BE_FRESH, TLV_NONCE, TLV_INTEREST_LIFETIME};
	struct fields fields = {body, interest_order};
	struct tlv field;

#pragma GCC unroll 4
	for (size_t i = 0; i < COUNT_OF(usual); i++)
		if (take_usual(&fields, usual[i], &field) &&
		    UNLIKELY(!read_interest_field(interest, field)))
			return false;
	return LIKELY(fields.rest.length == 0) ||
	       read_other_interest_fields(interest, fields.rest, fields.reached);
}

enum parse_status interest_parse(struct span wire, struct interest *interest)
{
	struct span body;
	enum parse_status status = open_packet(wire, TLV_INTEREST, &interest->name, &body);

	if (UNLIKELY(status != PARSE_OK))
		return status;
	if (UNLIKELY(interest->name.length == 0))
		return PARSE_MALFORMED;
	interest->wire = wire;
	interest->hint = (struct span){0};
	interest->nonce = 0;
	interest->lifetime_ms = INTEREST_DEFAULT_LIFETIME_MS;
	interest->nonce_at = interest->hop_limit_at = 0;
	interest->can_be_prefix = interest->must_be_fresh = interest->has_parameters = false;
	return LIKELY(read_interest_fields(interest, body)) ? PARSE_OK : PARSE_MALFORMED;
}

ALWAYS_INLINE bool read_meta_field(struct data *data, struct tlv field)
{
	struct tlv component;
	uint64_t content_type;

	if (field.type == TLV_FRESHNESS_PERIOD)
		return read_milliseconds(field.value, &data->freshness_ms);
	if (field.type == TLV_CONTENT_TYPE) {
		if (!tlv_number(field.value, &content_type))
			return false;
		data->is_nack = content_type == CONTENT_TYPE_NACK;
		return true;
	}
	data->final_block = field.value;
	if (!tlv_next(&field.value, &component) || field.value.length > 0)
		return false;
	data->has_final_segment =
		component_segment(component, &data->final_segment) != SEGMENT_NONE;
	return true;
}

static NEVER_INLINE bool read_other_meta_fields(struct data *data, struct span rest,
                                                unsigned reached)
{
	struct fields fields = {rest, meta_info_order, reached};

	/* Types from 128 on belong to applications, odd ones too. */
	for (struct tlv field; tlv_next(&fields.rest, &field);)
		if (in_place(&fields, field.type) ? !read_meta_field(data, field)
		                                  : field.type < 128 && tlv_is_critical(field.type))
			return false;
	return fields.rest.length == 0;
}

ALWAYS_INLINE bool read_meta_info(struct data *data, struct span body)
{
	static const uint8_t usual[] = {TLV_CONTENT_TYPE, TLV_FRESHNESS_PERIOD, TLV_FINAL_BLOCK_ID};
	struct fields fields = {body, meta_info_order};
	struct tlv field;

#pragma GCC unroll 4
	for (size_t i = 0; i < COUNT_OF(usual); i++)
		if (take_usual(&fields, usual[i], &field) &&
		    UNLIKELY(!read_meta_field(data, field)))
			return false;
	return LIKELY(fields.rest.length == 0) ||
	       read_other_meta_fields(data, fields.rest, fields.reached);
}

ALWAYS_INLINE bool read_data_field(struct data *data, struct tlv field, unsigned *signature_parts)
{
	if (field.type == TLV_META_INFO)
		return read_meta_info(data, field.value);
	if (field.type == TLV_CONTENT)
		data->content = field.value;
	else
		++*signature_parts;
	return true;
}

static NEVER_INLINE bool read_other_data_fields(struct data *data, struct span rest,
                                                unsigned reached, unsigned signature_parts)
{
	struct fields fields = {rest, data_order, reached};

	for (struct tlv field; tlv_next(&fields.rest, &field);)
		if (in_place(&fields, field.type) ? !read_data_field(data, field, &signature_parts)
		                                  : tlv_is_critical(field.type))
			return false;
	return fields.rest.length == 0 && signature_parts == 2;
}

ALWAYS_INLINE bool read_data_fields(struct data *data, struct span body)
{
	static const uint8_t usual[] = {TLV_META_INFO, TLV_CONTENT, TLV_SIGNATURE_INFO,
	                                TLV_SIGNATURE_VALUE};
	struct fields fields = {body, data_order};
	unsigned signature_parts = 0;
	struct tlv field;

#pragma GCC unroll 4
	for (size_t i = 0; i < COUNT_OF(usual); i++)
		if (take_usual(&fields, usual[i], &field) &&
		    UNLIKELY(!read_data_field(data, field, &signature_parts)))
			return false;
	return LIKELY(fields.rest.length == 0)
	               ? signature_parts == 2
	               : read_other_data_fields(data, fields.rest, fields.reached, signature_parts);
}

ALWAYS_INLINE uint16_t segments_after(const struct data *data)
{
	if (data->name.segment_style == SEGMENT_NONE || data->is_nack)
		return 0;
	if (!data->has_final_segment)
		return SEGMENTS_UNKNOWN;
	if (data->final_segment <= data->name.segment)
		return 0;
	return (uint16_t)LESSER(data->final_segment - data->name.segment, SEGMENTS_UNKNOWN);
}

enum parse_status data_parse(struct span wire, struct data *data)
{
	struct span body;
	enum parse_status status = open_packet(wire, TLV_DATA, &data->name, &body);

	if (UNLIKELY(status != PARSE_OK))
		return status;
	/* The implicit digest is a hash of the packet, so it cannot be in the packet's own name. */
	if (UNLIKELY(name_has_digest(&data->name)))
		return PARSE_MALFORMED;
	data->wire = wire;
	data->content = data->final_block = (struct span){0};
	data->freshness_ms = 0;
	data->has_final_segment = data->is_nack = false;
	if (UNLIKELY(!read_data_fields(data, body)))
		return PARSE_MALFORMED;
	data->segments_after = segments_after(data);
	return PARSE_OK;
}

void sha256(struct span input, uint8_t digest[DIGEST_SIZE])
{
	SHA256_CTX context;

	SHA256_Init(&context);
	SHA256_Update(&context, input.bytes, input.length);
	SHA256_Final(digest, &context);
}

NEVER_INLINE bool digest_matches(const struct name *name, struct span data_wire)
{
	uint8_t digest[DIGEST_SIZE];

	sha256(data_wire, digest);
	return memcmp(digest, name->bytes + name->length - DIGEST_SIZE, DIGEST_SIZE) == 0;
}
