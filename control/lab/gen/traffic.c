#include "lab/gen/traffic.h"

#include <endian.h>
#include <inttypes.h>
#include <stdio.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "common/random.h"
#include "ndn/uri.h"

enum { OBJECT_DIGITS = 8, SHORT_HEADER = 2 };
#define EIGHT_DIGIT_LIMIT UINT64_C(100000000)

bool catalog_init(struct catalog *catalog, const struct catalog_spec *spec, struct error *error)
{
	*catalog = (struct catalog){.segments = GREATER(spec->segments, 1)};
	struct tlv_writer prefix = tlv_writer_on(catalog->prefix, sizeof(catalog->prefix));
	const char *fault = name_from_uri(&prefix, spec->prefix);
	if (prefix.overflow)
		return fail(error, "the prefix takes more than %d bytes; use a shorter one",
		            TRAFFIC_PREFIX_MAX);
	if (fault)
		return fail(error, "'%s' is not a name: %s", spec->prefix, fault);
	struct name parsed;
	if (name_parse(tlv_written(&prefix), &parsed) != PARSE_OK || name_has_digest(&parsed))
		return fail(error, "'%s' cannot be a prefix; leave out its digest", spec->prefix);
	catalog->prefix_length = (uint8_t)prefix.length;

	if (catalog->segments > 1)
		catalog->count_suffix_length =
			(uint8_t)snprintf(catalog->count_suffix, sizeof(catalog->count_suffix),
		                          "-%" PRIu32, catalog->segments);

	struct tlv_writer tail = tlv_writer_on(catalog->tail, sizeof(catalog->tail));
	if (spec->must_be_fresh)
		tlv_put_header(&tail, TLV_MUST_BE_FRESH, 0);
	catalog->nonce_at = (uint8_t)(tail.length + SHORT_HEADER);
	tlv_put(&tail, TLV_NONCE, &(uint32_t){0}, sizeof(uint32_t));
	if (spec->lifetime_ms > 0)
		tlv_put_number(&tail, TLV_INTEREST_LIFETIME, spec->lifetime_ms);
	catalog->tail_length = (uint8_t)tail.length;
	return true;
}

/* Splits the number into two, four and then eight lanes of one word, without a loop. */
static uint64_t eight_digits(uint64_t number)
{
	uint64_t fours = number / 10000 | number % 10000 << 32;
	uint64_t hundreds = (fours * 10486 >> 20) & UINT64_C(0x0000007f0000007f);
	uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
	uint64_t tens = (twos * 103 >> 10) & UINT64_C(0x000f000f000f000f);
	return htole64(tens | (twos - 10 * tens) << 8 | UINT64_C(0x3030303030303030));
}

static void put_header(uint8_t *at, uint8_t type, const uint8_t *end)
{
	at[0] = type;
	at[1] = (uint8_t)(end - at - SHORT_HEADER);
}

struct span traffic_name(const struct catalog *catalog, struct traffic_item item, uint8_t *out)
{
	enum { HIGH_DIGITS_MAX = 12, SEGMENT_SIZE_MAX = 6 };
	uint8_t *object = mempcpy(out, catalog->prefix, catalog->prefix_length);
	uint8_t *end = object + SHORT_HEADER;
	if (UNLIKELY(item.object >= EIGHT_DIGIT_LIMIT))
		end += snprintf((char *)end, HIGH_DIGITS_MAX + 1, "%" PRIu64,
		                item.object / EIGHT_DIGIT_LIMIT);
	end = mempcpy(end, &(uint64_t){eight_digits(item.object % EIGHT_DIGIT_LIMIT)},
	              OBJECT_DIGITS);
	memcpy(end, catalog->count_suffix, sizeof(catalog->count_suffix));
	end += catalog->count_suffix_length;
	put_header(object, TLV_GENERIC_COMPONENT, end);

	if (catalog->segments > 1) {
		struct tlv_writer writer = tlv_writer_on(end, SEGMENT_SIZE_MAX);
		name_put_segment(&writer, SEGMENT_CURRENT, item.segment);
		end += writer.length;
	}
	return (struct span){out, (size_t)(end - out)};
}

size_t traffic_request(const struct catalog *catalog, struct traffic_item item, uint64_t token,
                       uint32_t nonce, uint8_t *out, struct span *name)
{
	uint8_t *token_element = out + SHORT_HEADER;
	uint8_t *fragment = mempcpy(token_element + SHORT_HEADER, &(uint64_t){htole64(token)},
	                            TRAFFIC_TOKEN_SIZE);
	uint8_t *interest = fragment + SHORT_HEADER, *name_element = interest + SHORT_HEADER;
	*name = traffic_name(catalog, item, name_element + SHORT_HEADER);

	uint8_t *tail = name_element + SHORT_HEADER + name->length,
		*end = tail + catalog->tail_length;
	memcpy(tail, catalog->tail, sizeof(catalog->tail));
	memcpy(tail + catalog->nonce_at, &nonce, sizeof(nonce));

	put_header(out, LP_TYPE_PACKET, end);
	put_header(token_element, LP_TYPE_PIT_TOKEN, fragment);
	put_header(fragment, LP_TYPE_FRAGMENT, end);
	put_header(interest, TLV_INTEREST, end);
	put_header(name_element, TLV_NAME, tail);
	return (size_t)(end - out);
}

bool traffic_token(const struct lp_headers *headers, uint64_t *token)
{
	if (headers->token_length != TRAFFIC_TOKEN_SIZE)
		return false;
	memcpy(token, headers->token, sizeof(*token));
	*token = le64toh(*token) & ((UINT64_C(1) << 8 * TRAFFIC_TOKEN_SIZE) - 1);
	return true;
}

uint64_t traffic_name_hash(struct span name)
{
	return XXH3_64bits(name.bytes, name.length);
}

/* Content is an arithmetic series of 64-bit words, whose start depends on name and length. */
typedef uint64_t block __attribute__((vector_size(32)));
#define WORD_STEP UINT64_C(0x9e3779b97f4a7c15)
#define BLOCK_STEP (4 * WORD_STEP)
#define FIRST_BLOCK(name_hash, length) \
	((block){0, WORD_STEP, 2 * WORD_STEP, 3 * WORD_STEP} + mix64((name_hash) + (length)))

WIDEST_VECTORS void traffic_content_fill(uint64_t name_hash, uint8_t *content, size_t length)
{
	block next = FIRST_BLOCK(name_hash, length);
	for (; length >= sizeof(block); length -= sizeof(block), next += BLOCK_STEP)
		content = mempcpy(content, &next, sizeof(block));
	block last = next;
	memcpy(content, &last, length);
}

WIDEST_VECTORS bool traffic_content_is_right(uint64_t name_hash, struct span content)
{
	block expected = FIRST_BLOCK(name_hash, content.length), difference = {0};
	size_t at = 0;
	for (; at + sizeof(block) <= content.length; at += sizeof(block), expected += BLOCK_STEP) {
		block found;
		memcpy(&found, content.bytes + at, sizeof(found));
		difference |= found ^ expected;
	}
	block last = expected;
	return content.length > 0 &&
	       !(difference[0] | difference[1] | difference[2] | difference[3]) &&
	       (at == content.length ||
	        memcmp(content.bytes + at, &last, content.length - at) == 0);
}

/* The 16 of .../00000042-16/seg=3, or 0. */
static uint64_t segments_in_name(const struct name *name)
{
	enum { COUNT_DIGITS_MAX = 10 };
	struct span rest = name_object(name);
	struct tlv last = {0};
	while (tlv_next(&rest, &last))
		;
	const uint8_t *text = last.value.bytes;
	size_t dash = 0, length = last.value.length;
	while (dash < length && text[dash] >= '0' && text[dash] <= '9')
		dash++;
	if (dash < OBJECT_DIGITS || dash == length || text[dash] != '-' ||
	    length - dash - 1 > COUNT_DIGITS_MAX)
		return 0;

	uint64_t count = 0;
	for (size_t i = dash + 1; i < length; i++) {
		if (text[i] < '0' || text[i] > '9')
			return 0;
		count = count * 10 + (uint64_t)(text[i] - '0');
	}
	return count;
}

static size_t element_size(size_t length)
{
	return length + (length < 253 ? SHORT_HEADER : SHORT_HEADER + 2);
}

/* The most content that keeps the Data within `packet_size`; 0 when none fits. */
static size_t content_that_fits(const struct data_spec *data, size_t packet_size, uint8_t *scratch)
{
	struct tlv_writer writer = tlv_writer_on(scratch, NDN_PACKET_MAX);
	struct data_spec empty = *data;
	empty.skip_signature = true;
	data_encode(&writer, &empty);

	struct span wire = tlv_written(&writer);
	struct tlv packet;
	if (writer.overflow || !tlv_next(&wire, &packet))
		return 0;
	size_t others = packet.value.length - SHORT_HEADER + DIGEST_SIZE;
	size_t content = packet_size > others ? packet_size - others : 0;
	while (content > 0 && element_size(others + element_size(content)) > packet_size)
		content--;
	return content;
}

size_t traffic_reply(const struct reply_spec *spec, const struct name *name,
                     uint8_t out[NDN_PACKET_MAX])
{
	uint8_t final_block[16], content[NDN_PACKET_MAX];
	struct name base;
	/* No Data has a name that ends in a digest, so none has two in its full name. */
	if (name_has_digest(name) &&
	    (name_parse(name_base(name), &base) != PARSE_OK || name_has_digest(&base)))
		return 0;
	struct tlv_writer final_writer = tlv_writer_on(final_block, sizeof(final_block));
	if (name->segment_style != SEGMENT_NONE) {
		uint64_t segments = spec->segments ? spec->segments : segments_in_name(name);
		if (segments > 0)
			name_put_segment(&final_writer, name->segment_style, segments - 1);
	}
	struct data_spec data = {
		.name = name_base(name),
		.final_block = tlv_written(&final_writer),
		.freshness_ms = spec->freshness_ms,
	};
	size_t size = spec->packet_size ? content_that_fits(&data, spec->packet_size, out)
	                                : spec->content_size;
	if (size == 0 || size > sizeof(content))
		return 0;
	traffic_content_fill(traffic_name_hash(data.name), content, size);
	data.content = (struct span){content, size};

	struct tlv_writer writer = tlv_writer_on(out, NDN_PACKET_MAX);
	data_encode(&writer, &data);
	return writer.overflow ? 0 : writer.length;
}

size_t traffic_reply_to_item(const struct reply_spec *spec, const struct catalog *catalog,
                             struct traffic_item item, uint8_t out[NDN_PACKET_MAX])
{
	uint8_t bytes[TRAFFIC_NAME_MAX];
	struct name name;
	if (name_parse(traffic_name(catalog, item, bytes), &name) != PARSE_OK)
		return 0;
	return traffic_reply(spec, &name, out);
}

bool traffic_reply_check(const struct reply_spec *spec, const struct catalog *catalog,
                         struct error *error)
{
	uint8_t packet[NDN_PACKET_MAX];
	struct traffic_item last = {.segment = catalog->segments - 1};
	if (spec->packet_size <= NDN_PACKET_MAX &&
	    traffic_reply_to_item(spec, catalog, last, packet) > 0)
		return true;

	struct reply_spec bound = *spec;
	bound.packet_size = 0;
	bound.content_size = 1;
	size_t least = traffic_reply_to_item(&bound, catalog, last, packet);
	if (spec->packet_size)
		return fail(error, "with this prefix, a packet has from %zu to %d bytes", least,
		            NDN_PACKET_MAX);
	bound.content_size = KIB;
	size_t overhead = traffic_reply_to_item(&bound, catalog, last, packet) - KIB;
	return fail(error, "with this prefix, a packet holds from 1 to %zu bytes of content",
	            NDN_PACKET_MAX - overhead);
}
