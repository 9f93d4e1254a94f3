/*
 * ICMPv6 Packet Too Big (RFC 4443, 3.2; RFC 8201). IPv4 needs no such thing, since routers may
 * fragment all that Brink sends.
 */
#pragma once

#include "io/net/classify.h"

/* No path is taken to be narrower than these. */
enum { IP4_MTU_MIN = 576, IP6_MTU_MIN = 1280 };

struct too_big {
	struct net_path path; /* of the lost datagram, without MAC addresses */
	uint16_t mtu;
};

/* True if a NET_ICMP packet is a sound report on a datagram from its destination's `udp_port`. */
bool too_big_read(const struct net_packet *packet, uint16_t udp_port, struct too_big *report);
