/* The layout of Ethernet, IP and UDP headers, as byte offsets: frames have no alignment. */
#pragma once

#include <endian.h>
#include <string.h>

#include "common/basics.h"

enum {
	ETHERNET_SIZE = 14,
	ETHERNET_SOURCE_AT = 6,
	ETHERNET_TYPE_AT = 12,
	ETHERNET_FRAME_MIN = 60, /* without the CRC; NFD drops anything shorter */
	VLAN_SIZE = 4,
	VLAN_ID_MASK = 0x0fff,

	ETHERNET_TYPE_IP4 = 0x0800,
	ETHERNET_TYPE_ARP = 0x0806,
	ETHERNET_TYPE_VLAN = 0x8100,
	ETHERNET_TYPE_NDN = 0x8624,
	ETHERNET_TYPE_IP6 = 0x86dd,

	IP4_SIZE = 20,
	IP4_LENGTH_AT = 2,
	IP4_ID_AT = 4,
	IP4_FRAGMENT_AT = 6,
	IP4_HOPS_AT = 8,
	IP4_PROTOCOL_AT = 9,
	IP4_CHECKSUM_AT = 10,
	IP4_SOURCE_AT = 12,
	IP4_DESTINATION_AT = 16,
	IP4_DONT_FRAGMENT = 0x4000,
	IP4_MORE_FRAGMENTS = 0x2000,
	IP4_OFFSET_MASK = 0x1fff,

	IP6_SIZE = 40,
	IP6_LENGTH_AT = 4,
	IP6_PROTOCOL_AT = 6,
	IP6_HOPS_AT = 7,
	IP6_SOURCE_AT = 8,
	IP6_DESTINATION_AT = 24,
	IP6_FRAGMENT_SIZE = 8,

	UDP_SIZE = 8,
	UDP_DESTINATION_AT = 2,
	UDP_LENGTH_AT = 4,
	UDP_CHECKSUM_AT = 6,
};

ALWAYS_INLINE uint64_t word_at(const uint8_t *bytes)
{
	uint64_t word;

	memcpy(&word, bytes, sizeof(word));
	return word;
}

static inline uint16_t load_be16(const uint8_t *at)
{
	return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t load_be32(const uint8_t *at)
{
	return (uint32_t)load_be16(at) << 16 | load_be16(at + 2);
}

static inline void store_be16(uint8_t *at, size_t value)
{
	uint16_t field = htobe16((uint16_t)value);

	memcpy(at, &field, sizeof(field));
}

static inline void store_be32(uint8_t *at, uint32_t value)
{
	uint32_t field = htobe32(value);

	memcpy(at, &field, sizeof(field));
}

/* Returns the frame's length, at least Ethernet's minimum. */
static inline size_t ethernet_pad(uint8_t *frame, size_t length)
{
	if (length >= ETHERNET_FRAME_MIN)
		return length;
	memset(frame + length, 0, ETHERNET_FRAME_MIN - length);
	return ETHERNET_FRAME_MIN;
}

static inline uint64_t load_be64(const uint8_t *at)
{
	return (uint64_t)load_be32(at) << 32 | load_be32(at + 4);
}

static inline void store_be64(uint8_t *at, uint64_t value)
{
	store_be32(at, (uint32_t)(value >> 32));
	store_be32(at + 4, (uint32_t)value);
}
