/* Names that stay on this host, or on one link: /localhost and /localhop. */
#pragma once

#include "forward/outbox.h"

ALWAYS_INLINE bool name_has_scope(struct span name, const char *scope, size_t length)
{
	struct tlv first;

	/* Fast path: the first component's one-byte length rules out most names. */
	if (LIKELY(name.length < 2 ||
	           (name.bytes[1] != length && (name.bytes[0] | name.bytes[1]) < 253)))
		return false;
	return tlv_next(&name, &first) && first.value.length == length &&
	       first.type == TLV_GENERIC_COMPONENT && memcmp(first.value.bytes, scope, length) == 0;
}

ALWAYS_INLINE bool is_localhost(struct span name)
{
	return name_has_scope(name, "localhost", 9);
}

/* Management and other /localhost traffic would blur the hit ratio and the traffic saved. */
ALWAYS_INLINE bool counts_as_content(const struct packet *packet, struct span name)
{
	/* Reception has refused /localhost from any other face. */
	return LIKELY(!(packet->face->flags & FACE_LOCAL)) ||
	       (!is_localhost(name) &&
	        !(packet->kind == PACKET_DATA && packet->face_id == FACE_MANAGEMENT));
}

ALWAYS_INLINE bool is_localhop(struct span name)
{
	return name_has_scope(name, "localhop", 8);
}
