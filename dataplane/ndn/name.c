/* Validates, splits and compares names: the general cases behind name.h's fast paths. */
#include "ndn/name.h"

NEVER_INLINE enum parse_status name_parse_any(struct span components, struct name *name)
{
	struct span rest = components;
	struct tlv last = {0};
	size_t last_at = 0;
	size_t base_length = components.length;
	unsigned depth = 0;

	if (components.length > UINT16_MAX)
		return PARSE_TOO_LARGE;
	while (rest.length > 0) {
		size_t at = components.length - rest.length;
		struct tlv component;

		if (!tlv_next(&rest, &component) || component.type > UINT16_MAX)
			return PARSE_MALFORMED;
		if (component.type <= TLV_PARAMETERS_DIGEST &&
		    component.value.length != DIGEST_SIZE)
			return PARSE_MALFORMED;
		if (component.type == TLV_IMPLICIT_DIGEST && rest.length == 0) {
			base_length = at;
			break;
		}
		last = component;
		last_at = at;
		depth++;
	}
	if (depth > NAME_MAX_DEPTH)
		return PARSE_NAME_TOO_DEEP;
	name_describe(name, components, base_length, depth, last, last_at);
	return PARSE_OK;
}

unsigned name_prefix_lengths(struct span name, uint16_t *ends, unsigned limit)
{
	unsigned depth = 0;

	ends[0] = 0;
	for (size_t at = 0; depth < limit && at < name.length; ends[++depth] = (uint16_t)at) {
		struct span rest = {name.bytes + at, name.length - at};
		struct tlv component;

		if (LIKELY((rest.bytes[0] | rest.bytes[1]) < 128))
			at += 2 + (size_t)rest.bytes[1];
		else
			at = tlv_next(&rest, &component) ? name.length - rest.length : name.length;
	}
	return depth;
}

int name_compare(struct span a, struct span b)
{
	size_t common = LESSER(a.length, b.length);
	int order = common > 0 ? memcmp(a.bytes, b.bytes, common) : 0;

	return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

void name_put_segment(struct tlv_writer *writer, enum segment_style style, uint64_t segment)
{
	if (style != SEGMENT_MARKER) {
		tlv_put_number(writer, style == SEGMENT_REV2 ? TLV_SEGMENT_REV2 : TLV_SEGMENT,
		               segment);
		return;
	}
	const uint8_t marker = 0;
	size_t component = tlv_open(writer, TLV_GENERIC_COMPONENT);
	tlv_put_raw(writer, &marker, sizeof(marker));
	tlv_put_bare_number(writer, segment);
	tlv_close(writer, component);
}
