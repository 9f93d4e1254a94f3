/* Ethernet, IP and UDP headers for sending: built once for a face, finished for each frame. */
#pragma once

#include "io/net/address.h"
#include "io/net/wire.h"
#include "ndn/tlv.h"

enum { NET_HEADER_MAX = ETHERNET_SIZE + VLAN_SIZE + IP6_SIZE + UDP_SIZE };

struct net_header {
	uint8_t bytes[NET_HEADER_MAX];
	uint8_t length; /* the payload starts here */
	uint8_t link_length; /* Ethernet and its tag; the rest of the frame counts against the MTU
	                      */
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

/* Writes the headers for a payload that may lie elsewhere. Its sum counts only if it is needed. */
void net_header_put(const struct net_header *header, uint8_t *frame, size_t payload_length,
                    uint32_t payload_sum, unsigned offload);

/*
 * The same in front of a payload that is already at frame + header->length. Pads the frame to 60
 * bytes and returns its length.
 */
size_t net_header_finish(const struct net_header *header, uint8_t *frame, size_t payload_length,
                         unsigned offload);

/*
 * Lets routers fragment a finished IPv4 frame, as NFD does, so that a narrow link further on loses
 * nothing. `id` must not repeat soon.
 */
void net_header_allow_fragments(const struct net_header *header, uint8_t *frame, uint16_t id,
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
