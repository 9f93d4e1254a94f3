/*
 * Puts fragmented UDP datagrams together, for one thread.
 *
 * DPDK's rte_ip_frag does not fit: it stops at 8 fragments, while 8800 bytes over a 576-byte link
 * take 16, and it holds receive buffers, so that lost fragments could starve reception.
 */
#pragma once

#include "io/net/classify.h"
#include "io/net/wire.h"
#include "ndn/lp.h"

enum {
	IP_DATAGRAM_MAX = UDP_SIZE + LP_FRAME_MAX,
	IP_REASSEMBLY_SLOTS = 64, /* when all are busy, the least recently used gives way */
	IP_REASSEMBLY_KEPT = 32, /* a whole datagram stays valid for this many further calls */
};

#define IP_REASSEMBLY_TIMEOUT SECOND

struct ip_datagram {
	struct ip_address source, destination;
	uint32_t id;
	uint16_t vlan;
	uint16_t received, reach, length; /* `length` is 0 until the last fragment comes */
	uint16_t fragments; /* 0 in an idle slot */
	uint64_t deadline, last_call;
	uint8_t seen[(IP_DATAGRAM_MAX + 63) / 64]; /* a bit for every 8 bytes */
};

/* Starts zeroed. */
struct ip_reassembly {
	uint64_t calls;
	uint64_t next_deadline; /* no datagram is late before it */
	struct ip_datagram datagrams[IP_REASSEMBLY_SLOTS];
	uint8_t bytes[IP_REASSEMBLY_SLOTS][IP_DATAGRAM_MAX];
};

/*
 * Takes a NET_FRAGMENT packet. True when that completes a datagram, which is then the packet's
 * payload. Fragments given up (invalid, overlapping, late or crowded out) are added to *dropped.
 */
bool ip_reassembly_add(struct ip_reassembly *reassembly, struct net_packet *packet, uint64_t now,
                       uint64_t *dropped);

void ip_reassembly_sweep(struct ip_reassembly *reassembly, uint64_t now, uint64_t *dropped);

/* Call it now and then, so that late fragments are counted even if no other comes. */
static inline void ip_reassembly_expire(struct ip_reassembly *reassembly, uint64_t now,
                                        uint64_t *dropped)
{
	if (UNLIKELY(now >= reassembly->next_deadline))
		ip_reassembly_sweep(reassembly, now, dropped);
}
