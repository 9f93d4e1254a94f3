/* The names and packets of simulated applications: /ORIGIN/OBJECT/seg=N. */
#pragma once

#include "forward/forwarder.h"

enum {
	ORIGIN_PREFIX_SIZE = 2 + sizeof(uint32_t),
	EMPTY_PACKET_MAX = 64, /* an Interest, or Data with no payload */
	PAYLOAD_MAX = NDN_PACKET_MAX - 100,
};

struct segment_id {
	uint64_t object;
	uint32_t segment;
};

void put_origin_prefix(struct tlv_writer *writer, uint32_t origin);

void put_interest(struct tlv_writer *writer, uint32_t origin, struct segment_id id, uint32_t nonce,
                  uint64_t lifetime);
void put_data(struct tlv_writer *writer, struct span name, uint32_t segments, size_t payload);

/* False for a name of another form. */
bool read_segment_id(const struct name *name, struct segment_id *id);
/* The same for the name in Data or in a Nack. */
bool read_reply_id(enum packet_kind kind, struct span packet, struct segment_id *id);
