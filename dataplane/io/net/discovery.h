/* ARP (RFC 826), neighbour discovery (RFC 4861) and ping. No state is kept here. */
#pragma once

#include "io/net/classify.h"
#include "io/net/host.h"

enum { DISCOVERY_FRAME_MAX = 96 };

/* The IPv6 groups that a host must hear: that of all nodes, and one for each of its addresses. */
extern const struct net_end discovery_all_nodes;
struct net_end discovery_solicited_node(const struct ip_address *ip);

/* A neighbour's word on where it lives. */
struct sighting {
	struct ip_address ip;
	uint8_t mac[MAC_SIZE];
	bool valid;
};

/*
 * Handles a NET_ARP or NET_ICMP packet and returns the length of the reply, or 0 for none. `reply`
 * is apart from the received frame, and has room for it and for DISCOVERY_FRAME_MAX bytes.
 */
size_t discovery_answer(const struct net_host *host, enum net_class class,
                        const struct net_packet *packet, uint8_t *reply, struct sighting *sighting);

/* Each writes a frame and returns its length. This one asks for the next hop's MAC address. */
size_t discovery_solicit(const struct net_host *host, const struct net_route *route,
                         uint8_t frame[DISCOVERY_FRAME_MAX]);
/* Tells the link that `address` lives here now, so that stale caches are corrected at once. */
size_t discovery_announce(const struct net_host *host, const struct ip_address *address,
                          uint8_t frame[DISCOVERY_FRAME_MAX]);
