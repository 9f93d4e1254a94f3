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

ALWAYS_INLINE void name_describe(struct name *name, struct span components, size_t base_length,
                                 unsigned depth, struct tlv last, size_t last_at)
{
	uint64_t segment = 0;
	enum segment_style style = component_segment(last, &segment);

	*name = (struct name){
		.bytes = components.bytes,
		.segment = segment,
		.length = (uint16_t)components.length,
		.base_length = (uint16_t)base_length,
		.object_length = (uint16_t)(style != SEGMENT_NONE ? last_at : base_length),
		.depth = (uint8_t)depth,
		.segment_style = style,
	};
}

enum parse_status name_parse_any(struct span components, struct name *name);

/*
 * Validates and splits a name. Short names whose components have types from 3 to 127 take this
 * inline fast path, as they can have neither multi-byte lengths nor too many components.
 */
ALWAYS_INLINE enum parse_status name_parse(struct span components, struct name *name)
{
	const uint8_t *bytes = components.bytes;
	size_t at = 0;
	size_t last_at = 0;
	unsigned depth = 0;

	if (UNLIKELY(components.length - 2 > 250))
		return name_parse_any(components, name);
	for (; at < components.length - 1 && (int8_t)bytes[at] > TLV_PARAMETERS_DIGEST; depth++) {
		last_at = at;
		at += 2 + (size_t)bytes[at + 1];
	}
	if (UNLIKELY(at != components.length))
		return name_parse_any(components, name);
	name_describe(name, components, at, depth,
	              (struct tlv){bytes[last_at], {bytes + last_at + 2, at - last_at - 2}},
	              last_at);
	return PARSE_OK;
}

/* True for equal names too. Both must be valid, so that a byte prefix is a component prefix. */
static inline bool name_starts_with(struct span name, struct span prefix)
{
	return prefix.length <= name.length &&
	       span_equal((struct span){name.bytes, prefix.length}, prefix);
}

/*
 * Sets ends[d] to the byte length of a valid name's first d components, for d from 0 to the depth.
 * Returns the depth, at most `limit`.
 */
unsigned name_prefix_lengths(struct span name, uint16_t *ends, unsigned limit);

/* Compares in NDN's canonical order. The result is as memcmp's. */
int name_compare(struct span a, struct span b);

void name_put_segment(struct tlv_writer *writer, enum segment_style style, uint64_t segment);
