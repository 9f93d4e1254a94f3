/* Parses, writes and fragments NDNLPv2 frames: the general cases behind lp.h's fast paths. */
#include "ndn/lp.h"

/* The headers that hold one number, in wire order. CachePolicy falls between two of them. */
static const struct number_field {
	uint16_t type, bit, offset;
} number_fields[] = {
	{LP_TYPE_INCOMING_FACE, LP_INCOMING_FACE, offsetof(struct lp_headers, incoming_face)},
	{LP_TYPE_NEXT_HOP_FACE, LP_NEXT_HOP_FACE, offsetof(struct lp_headers, next_hop_face)},
	{LP_TYPE_SOURCE_HOPS, LP_SOURCE_HOPS, offsetof(struct lp_headers, source_hops)},
	{LP_TYPE_PATH_SHARE, LP_PATH_SHARE, offsetof(struct lp_headers, path_share)},
	{LP_TYPE_CENTRALITY, LP_CENTRALITY, offsetof(struct lp_headers, centrality)},
	{LP_TYPE_SEARCH, LP_SEARCH, offsetof(struct lp_headers, search)},
};

enum { STANDARD_NUMBER_FIELDS = 2, CACHE_POLICY_NO_CACHE = 1 };

static bool is_ignorable(uint32_t type)
{
	return type >= 800 && type <= 959 && type % 4 == 0;
}

static bool read_saturated(struct span value, uint32_t *out)
{
	uint64_t number;

	if (!tlv_number(value, &number))
		return false;
	*out = (uint32_t)LESSER(number, UINT32_MAX);
	return true;
}

static bool read_nack(struct lp_headers *headers, struct span value)
{
	struct span reason_value;
	uint64_t reason = 0;

	if (tlv_find(value, LP_TYPE_NACK_REASON, &reason_value) &&
	    !tlv_number(reason_value, &reason))
		return false;
	bool known =
		reason == NACK_CONGESTION || reason == NACK_DUPLICATE || reason == NACK_NO_ROUTE;
	headers->nack_reason = known ? (uint8_t)reason : NACK_UNSPECIFIED;
	headers->fields |= LP_NACK;
	return true;
}

static bool read_number_field(struct lp_headers *headers, struct tlv field)
{
	for (size_t i = 0; i < COUNT_OF(number_fields); i++) {
		const struct number_field *known = &number_fields[i];

		if (known->type != field.type)
			continue;
		if (read_saturated(field.value, (uint32_t *)((char *)headers + known->offset))) {
			headers->fields |= known->bit;
			return true;
		}
		/*
		 * Ignore a bad value in our own types: they are unregistered, so others may use
		 * them.
		 */
		return i >= STANDARD_NUMBER_FIELDS;
	}
	return is_ignorable(field.type);
}

static bool read_rare_header(struct lp_frame *frame, struct tlv field)
{
	struct lp_headers *headers = &frame->headers;
	struct span inner;
	uint64_t number;

	switch (field.type) {
	case LP_TYPE_SEQUENCE:
		return field.value.length == sizeof(uint64_t) &&
		       tlv_number(field.value, &frame->sequence);
	case LP_TYPE_FRAG_INDEX:
		return read_saturated(field.value, &frame->fragment_index);
	case LP_TYPE_FRAG_COUNT:
		return read_saturated(field.value, &frame->fragment_count);
	case LP_TYPE_NACK:
		return read_nack(headers, field.value);
	case LP_TYPE_CACHE_POLICY:
		headers->fields |= LP_NO_CACHE;
		return tlv_find(field.value, LP_TYPE_CACHE_POLICY_TYPE, &inner) &&
		       tlv_number(inner, &number) && number == CACHE_POLICY_NO_CACHE;
	case LP_TYPE_CONGESTION_MARK:
		if (!tlv_number(field.value, &number))
			return false;
		headers->fields |= number > 0 ? LP_CONGESTION_MARK : 0;
		return true;
	default:
		return read_number_field(headers, field);
	}
}

NEVER_INLINE enum parse_status lp_parse_any(struct span wire, struct lp_frame *frame)
{
	struct span rest = wire;
	struct tlv element;

	frame->headers.fields = 0;
	frame->headers.token_length = 0;
	frame->sequence = 0;
	frame->fragment_index = 0;
	frame->fragment_count = 1;
	if (UNLIKELY(!tlv_next(&rest, &element)))
		return PARSE_MALFORMED;
	if (element.type != LP_TYPE_PACKET) {
		frame->payload = (struct span){wire.bytes, wire.length - rest.length};
		return PARSE_OK;
	}

	bool has_sequence = false;
	frame->payload = (struct span){0};
	rest = element.value;
	for (uint32_t previous = 0; rest.length > 0; previous = element.type) {
		if (UNLIKELY(!tlv_next(&rest, &element)))
			return PARSE_MALFORMED;
		if (element.type == LP_TYPE_FRAGMENT) {
			if (UNLIKELY(rest.length > 0))
				return PARSE_MALFORMED;
			frame->payload = element.value;
			break;
		}
		if (UNLIKELY(element.type < previous ||
		             (element.type == previous && element.type != LP_TYPE_ACK)))
			return PARSE_MALFORMED;
		if (LIKELY(element.type == LP_TYPE_PIT_TOKEN)) {
			if (UNLIKELY(element.value.length - 1 >= LP_TOKEN_MAX))
				return PARSE_MALFORMED;
			frame->headers.token_length = (uint8_t)element.value.length;
			lp_copy_token(frame->headers.token, element.value.bytes,
			              element.value.length);
			continue;
		}
		has_sequence |= element.type == LP_TYPE_SEQUENCE;
		if (!read_rare_header(frame, element))
			return PARSE_MALFORMED;
	}
	if (UNLIKELY(frame->fragment_index >= frame->fragment_count ||
	             (frame->fragment_count > 1 && !has_sequence)))
		return PARSE_MALFORMED;
	return PARSE_OK;
}

size_t lp_stream_frame_size(struct span received)
{
	uint64_t type;
	uint64_t length;
	size_t header = tlv_read_header(received, &type, &length);

	if (header == 0)
		return 0;
	return length > LP_FRAME_MAX - header ? SIZE_MAX : header + length;
}

static void put_number_fields(struct tlv_writer *writer, const struct lp_headers *headers,
                              size_t first, size_t end)
{
	for (size_t i = first; i < end; i++)
		if (headers->fields & number_fields[i].bit)
			tlv_put_number(writer, number_fields[i].type,
			               *(const uint32_t *)((const char *)headers +
			                                   number_fields[i].offset));
}

static void put_wrapped_number(struct tlv_writer *writer, uint32_t outer, uint32_t inner,
                               uint64_t number)
{
	size_t opened = tlv_open(writer, outer);

	tlv_put_number(writer, inner, number);
	tlv_close(writer, opened);
}

static void put_headers(struct tlv_writer *writer, const struct lp_headers *headers)
{
	if (headers->token_length > 0)
		tlv_put(writer, LP_TYPE_PIT_TOKEN, headers->token, headers->token_length);
	if (headers->fields & LP_NACK)
		put_wrapped_number(writer, LP_TYPE_NACK, LP_TYPE_NACK_REASON, headers->nack_reason);
	put_number_fields(writer, headers, 0, STANDARD_NUMBER_FIELDS);
	if (headers->fields & LP_NO_CACHE)
		put_wrapped_number(writer, LP_TYPE_CACHE_POLICY, LP_TYPE_CACHE_POLICY_TYPE,
		                   CACHE_POLICY_NO_CACHE);
	if (headers->fields & LP_CONGESTION_MARK)
		tlv_put_number(writer, LP_TYPE_CONGESTION_MARK, 1);
	put_number_fields(writer, headers, STANDARD_NUMBER_FIELDS, COUNT_OF(number_fields));
}

static size_t put_around_fields(uint8_t *out, struct span fields, size_t payload_length)
{
	uint8_t *at = lp_put_short_header(out, LP_TYPE_PACKET,
	                                  fields.length + lp_short_element_size(payload_length));

	memcpy(at, fields.bytes, fields.length);
	return (size_t)(lp_put_short_header(at + fields.length, LP_TYPE_FRAGMENT, payload_length) -
	                out);
}

NEVER_INLINE size_t lp_put_full_prefix(uint8_t *out, const struct lp_headers *headers,
                                       size_t packet_length)
{
	uint8_t fields[LP_OVERHEAD_MAX];
	struct tlv_writer writer = tlv_writer_on(fields, sizeof(fields));

	put_headers(&writer, headers);
	return put_around_fields(out, tlv_written(&writer), packet_length);
}

NEVER_INLINE size_t lp_full_prefix_size(const struct lp_headers *headers, size_t packet_length)
{
	uint8_t prefix[LP_OVERHEAD_MAX];

	return lp_put_full_prefix(prefix, headers, packet_length);
}

/* LpPacket and Fragment headers, Sequence, FragIndex and FragCount. */
enum { FRAGMENT_OVERHEAD = 4 + 4 + 10 + 3 + 3 };

void lp_fragmenter_init(struct lp_fragmenter *fragmenter, const struct lp_headers *headers,
                        struct span packet, size_t mtu, uint64_t sequence)
{
	uint8_t fields[LP_OVERHEAD_MAX];
	struct tlv_writer writer = tlv_writer_on(fields, sizeof(fields));

	put_headers(&writer, headers);
	size_t later_size = mtu - FRAGMENT_OVERHEAD;
	size_t first_size = LESSER(later_size - writer.length, packet.length);
	*fragmenter = (struct lp_fragmenter){
		.headers = headers,
		.rest = packet,
		.sequence = sequence,
		.first_size = first_size,
		.later_size = later_size,
		.count = 1 + (unsigned)((packet.length - first_size + later_size - 1) / later_size),
	};
}

size_t lp_fragmenter_next_prefix(struct lp_fragmenter *fragmenter, uint8_t *out, struct span *part)
{
	uint8_t fields[LP_OVERHEAD_MAX];
	struct tlv_writer writer = tlv_writer_on(fields, sizeof(fields));
	uint64_t sequence = __builtin_bswap64(fragmenter->sequence + fragmenter->index);
	size_t size = LESSER(fragmenter->later_size, fragmenter->rest.length);

	tlv_put(&writer, LP_TYPE_SEQUENCE, &sequence, sizeof(sequence));
	/* Omit these when possible: an NFD face without reassembly drops frames that have them. */
	if (fragmenter->count > 1) {
		tlv_put_number(&writer, LP_TYPE_FRAG_INDEX, fragmenter->index);
		tlv_put_number(&writer, LP_TYPE_FRAG_COUNT, fragmenter->count);
	}
	if (fragmenter->index++ == 0) {
		put_headers(&writer, fragmenter->headers);
		size = fragmenter->first_size;
	}
	*part = (struct span){fragmenter->rest.bytes, size};
	fragmenter->rest.bytes += size;
	fragmenter->rest.length -= size;
	return put_around_fields(out, tlv_written(&writer), size);
}

size_t lp_fragmenter_next(struct lp_fragmenter *fragmenter, uint8_t *out)
{
	struct span part;

	if (fragmenter->index == fragmenter->count)
		return 0;

	size_t prefix = lp_fragmenter_next_prefix(fragmenter, out, &part);

	memcpy(out + prefix, part.bytes, part.length);
	return prefix + part.length;
}

static bool read_sequence(struct span value, uint64_t *number)
{
	return value.length == sizeof(*number) && tlv_number(value, number);
}

bool lp_read_numbers(struct span wire, struct lp_numbers *numbers)
{
	struct tlv field;
	bool has_payload = false;

	*numbers = (struct lp_numbers){0};
	if (!tlv_next(&wire, &field) || field.type != LP_TYPE_PACKET)
		return false;
	for (struct span rest = field.value; rest.length > 0;) {
		struct span from_here = rest;

		if (!tlv_next(&rest, &field))
			return false;
		if (field.type == LP_TYPE_SEQUENCE)
			numbers->has_sequence = read_sequence(field.value, &numbers->sequence);
		else if (field.type == LP_TYPE_TX_SEQUENCE)
			numbers->has_tx_sequence =
				read_sequence(field.value, &numbers->tx_sequence);
		else if (field.type == LP_TYPE_ACK && numbers->acks.length == 0)
			numbers->acks = from_here;
		has_payload |= field.type == LP_TYPE_FRAGMENT;
	}
	numbers->has_tx_sequence &= has_payload;
	return numbers->has_tx_sequence || numbers->acks.length > 0;
}

bool lp_next_ack(struct span *acks, uint64_t *tx_sequence)
{
	struct tlv field;

	return tlv_next(acks, &field) && field.type == LP_TYPE_ACK &&
	       read_sequence(field.value, tx_sequence);
}

static uint8_t *put_sequence(uint8_t *out, uint16_t type, uint64_t number)
{
	uint64_t big_endian = __builtin_bswap64(number);

	out = mempcpy(out, (uint8_t[]){253, (uint8_t)(type >> 8), (uint8_t)type, sizeof(number)},
	              4);
	return mempcpy(out, &big_endian, sizeof(big_endian));
}

size_t lp_put_numbered(uint8_t *out, struct span frame, const uint64_t *acks, unsigned ack_count,
                       const uint64_t *tx_sequence)
{
	struct tlv packet;
	struct tlv field;

	if (!tlv_next(&frame, &packet))
		return 0;

	/* Headers go in the order of their types, and the Fragment last. */
	struct span later = packet.value;

	for (struct span rest = later;
	     tlv_next(&rest, &field) && field.type < LP_TYPE_ACK && field.type != LP_TYPE_FRAGMENT;)
		later = rest;

	size_t added = (size_t)(ack_count + (tx_sequence != NULL)) * LP_NUMBER_SIZE;
	uint8_t *at = lp_put_short_header(out, LP_TYPE_PACKET, packet.value.length + added);

	at = mempcpy(at, packet.value.bytes, packet.value.length - later.length);
	for (unsigned i = 0; i < ack_count; i++)
		at = put_sequence(at, LP_TYPE_ACK, acks[i]);
	if (tx_sequence)
		at = put_sequence(at, LP_TYPE_TX_SEQUENCE, *tx_sequence);
	return (size_t)((uint8_t *)mempcpy(at, later.bytes, later.length) - out);
}
