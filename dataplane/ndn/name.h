/* Names. A name is the span of its encoded components, without the Name element's own header. */
#pragma once

#include "ndn/tlv.h"

enum {
	NAME_MAX_DEPTH = 128, /* bounds the work of looking up every prefix */
	DIGEST_SIZE = 32,
};

enum segment_style {
	SEGMENT_NONE,
	SEGMENT_CURRENT, /* type 50 */
	SEGMENT_REV2, /* type 33 */
	SEGMENT_MARKER, /* a generic component that starts with a zero byte */
};

/* A valid name, split as object [segment] [implicit digest]. */
struct name {
	const uint8_t *bytes;
	uint64_t segment;
	uint16_t length;
	uint16_t base_length; /* without the implicit digest */
	uint16_t object_length; /* without the segment as well */
	uint8_t depth; /* components of the base */
	uint8_t segment_style;
};

enum parse_status { PARSE_OK, PARSE_MALFORMED, PARSE_TOO_LARGE, PARSE_NAME_TOO_DEEP };

static inline struct span name_span(const struct name *name)
{
	return (struct span){name->bytes, name->length};
}

static inline struct span name_base(const struct name *name)
{
	return (struct span){name->bytes, name->base_length};
}

static inline struct span name_object(const struct name *name)
{
	return (struct span){name->bytes, name->object_length};
}

static inline bool name_has_digest(const struct name *name)
{
	return name->length != name->base_length;
}

ALWAYS_INLINE enum segment_style component_segment(struct tlv component, uint64_t *segment)
{
	struct span value = component.value;

	if (component.type == TLV_SEGMENT)
		return tlv_number(value, segment) ? SEGMENT_CURRENT : SEGMENT_NONE;
	if (component.type == TLV_SEGMENT_REV2)
		return tlv_number(value, segment) ? SEGMENT_REV2 : SEGMENT_NONE;
	if (component.type == TLV_GENERIC_COMPONENT && value.length > 1 && value.bytes[0] == 0 &&
	    tlv_number((struct span){value.bytes + 1, value.length - 1}, segment))
		return SEGMENT_MARKER;
	return SEGMENT_NONE;
}

enum parse_status name_parse(struct span components, struct name *name);

/* True for equal names too. Both must be valid: a byte prefix then ends on a component. */
static inline bool name_starts_with(struct span name, struct span prefix)
{
	return prefix.length <= name.length &&
	       span_equal((struct span){name.bytes, prefix.length}, prefix);
}

/* Sets ends[d] to the length of the first d components, d = 0..depth; returns depth <= limit. */
unsigned name_prefix_lengths(struct span name, uint16_t *ends, unsigned limit);

/* Canonical order, as memcmp reports it. */
int name_compare(struct span a, struct span b);

void name_put_segment(struct tlv_writer *writer, enum segment_style style, uint64_t segment);
