/* Reads the Ethernet, IP and UDP headers of a received frame and says what it holds. */
#pragma once

#include "io/net/address.h"
#include "ndn/tlv.h"

enum net_class {
	NET_NDN, /* the payload is an NDNLPv2 frame; over Ethernet, padding may follow it */
	NET_BATCH, /* the payload is several of them; see batch.h */
	NET_FRAGMENT, /* the payload is part of a UDP datagram */
	NET_ARP,
	NET_ICMP, /* of either family, with a checksum that holds */
	NET_FOREIGN,
	NET_WRONG_ADDRESS, /* NDN for another host, which only link_classify can tell */
	NET_MALFORMED,
	NET_BAD_CHECKSUM,
};

/* What the device knows about a frame's checksums. */
enum net_hint {
	NET_IP4_VERIFIED = 1 << 0,
	NET_UDP_VERIFIED = 1 << 1,
	/*
	 * The sender may share our kernel. It then leaves the UDP checksum to a device, veth never
	 * finishes it, and the field holds exactly the sum of the pseudo-header.
	 */
	NET_MAY_BE_UNFINISHED = 1 << 2,
};

struct net_packet {
	struct net_path path; /* `local` is the frame's destination, so a reply takes this path */
	struct span payload;
	uint32_t fragment_id;
	uint16_t fragment_offset;
	bool more_fragments;
	uint8_t hop_limit;
};

/*
 * UDP to any other port is foreign. Whether the addresses are ours is for the caller to judge.
 * `packet` means nothing from NET_FOREIGN on.
 */
enum net_class net_classify(struct span frame, uint16_t udp_port, unsigned hints,
                            struct net_packet *packet);

/* The payload of a frame that looks like NDN or whole UDP, without any check; otherwise empty. */
struct span net_peek(struct span frame);

/* Like net_classify, for a reassembled datagram, which is the payload of `packet` on entry. */
enum net_class net_classify_udp(struct net_packet *packet, uint16_t udp_port, unsigned hints);
