/* Ethernet, IP and UDP headers for sending: built once for a face, finished for each frame. */
#pragma once

#include "io/net/checksum.h"
#include "ndn/tlv.h"

enum { NET_HEADER_MAX = ETHERNET_SIZE + VLAN_SIZE + IP6_SIZE + UDP_SIZE };

struct net_header {
	uint8_t bytes[NET_HEADER_MAX];
	uint8_t length; /* the payload starts here */
	/* Ethernet and its tag; the rest of the frame counts against the MTU. */
	uint8_t link_length;
	uint8_t kind;
	uint16_t ip_sum, pseudo_sum, port_sum; /* of the fields that never change */
};

/* Checksums that the device will finish. */
enum net_offload { NET_OFFLOAD_IP4 = 1 << 0, NET_OFFLOAD_UDP = 1 << 1 };

void net_header_build(struct net_header *header, const struct net_path *path);

/* The most payload in one frame on a link of this MTU. */
static inline size_t net_header_room(const struct net_header *header, size_t mtu)
{
	return mtu - (size_t)(header->length - header->link_length);
}

static inline bool net_header_needs_sum(const struct net_header *header, unsigned offload)
{
	return header->kind != NET_ETHER && !(offload & NET_OFFLOAD_UDP);
}

ALWAYS_INLINE void net_header_finish_udp(const struct net_header *header, uint8_t *udp,
                                         size_t payload_length, uint32_t payload_sum,
                                         unsigned offload)
{
	uint32_t length = (uint32_t)(UDP_SIZE + payload_length);
	uint32_t sum = header->pseudo_sum + length;

	store_be16(udp + UDP_LENGTH_AT, length);
	if (offload & NET_OFFLOAD_UDP) {
		store_be16(udp + UDP_CHECKSUM_AT, checksum_fold(sum));
		return;
	}

	uint16_t field = checksum_field(sum + header->port_sum + length + payload_sum);

	store_be16(udp + UDP_CHECKSUM_AT, field ? field : 0xffff); /* 0 would mean "none" */
}

/*
 * IPv4's identification and flags. As in NFD, routers may fragment the datagram, so that a narrow
 * link further on loses nothing. `id` must not repeat soon.
 */
ALWAYS_INLINE uint32_t ip4_fragmentable(uint16_t id)
{
	return (uint32_t)id << 16;
}

/*
 * Writes the headers for a payload that may lie elsewhere. Its sum counts only if it is needed.
 * `ip4_word` is from ip4_fragmentable, or IP4_DONT_FRAGMENT.
 */
ALWAYS_INLINE void net_header_put(const struct net_header *header, uint8_t *frame,
                                  size_t payload_length, uint32_t payload_sum, uint32_t ip4_word,
                                  unsigned offload)
{
	size_t link_length = header->link_length;
	uint8_t *ip = frame + link_length;

	/* Copies of a constant size compile to a few moves. */
	if (header->kind == NET_ETHER) {
		memcpy(frame, header->bytes, ETHERNET_SIZE);
		memcpy(ip - VLAN_SIZE, header->bytes + link_length - VLAN_SIZE, VLAN_SIZE);
		return;
	}
	memcpy(frame, header->bytes, 32);
	if (header->kind == NET_UDP4) {
		uint32_t length = (uint32_t)(IP4_SIZE + UDP_SIZE + payload_length);

		memcpy(ip + 12, header->bytes + link_length + 12, IP4_SIZE + UDP_SIZE - 12);
		store_be16(ip + IP4_LENGTH_AT, length);
		store_be32(ip + IP4_ID_AT, ip4_word);
		if (!(offload & NET_OFFLOAD_IP4))
			store_be16(ip + IP4_CHECKSUM_AT,
			           checksum_field(header->ip_sum + length + (ip4_word >> 16) +
			                          (uint16_t)ip4_word));
		net_header_finish_udp(header, ip + IP4_SIZE, payload_length, payload_sum, offload);
	} else {
		memcpy(ip, header->bytes + link_length, IP6_SIZE + UDP_SIZE);
		store_be16(ip + IP6_LENGTH_AT, UDP_SIZE + payload_length);
		net_header_finish_udp(header, ip + IP6_SIZE, payload_length, payload_sum, offload);
	}
}

/*
 * The same in front of a payload that is already at frame + header->length. Pads the frame to 60
 * bytes and returns its length.
 */
size_t net_header_finish(const struct net_header *header, uint8_t *frame, size_t payload_length,
                         unsigned offload);

/* Cuts a UDP datagram that exceeds the MTU into `count` IP fragments. */
struct ip_fragmenter {
	const struct net_header *header;
	struct span prefix, rest;
	uint8_t udp[UDP_SIZE];
	size_t offset, step;
	uint32_t id;
	unsigned count;
};

/*
 * The payload is `prefix`, which must fit the first fragment, and then `body`. `id` must not repeat
 * soon between the two addresses; IPv4 uses its low 16 bits.
 */
void ip_fragmenter_init(struct ip_fragmenter *fragmenter, const struct net_header *header,
                        struct span prefix, struct span body, uint16_t body_sum, size_t mtu,
                        uint32_t id);
/* Writes the next frame up to its `part` of the body, and returns that length. */
size_t ip_fragmenter_next(struct ip_fragmenter *fragmenter, uint8_t *frame, struct span *part);

/* For protocols other than UDP. Each writes from local to remote and returns the size written. */
size_t net_put_ethernet(uint8_t *frame, const struct net_path *path, uint16_t type);
/* Ethernet and IP. */
size_t net_put_ip(uint8_t *frame, const struct net_path *path, uint8_t protocol, uint8_t hop_limit,
                  size_t payload_length);
