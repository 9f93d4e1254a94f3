/* NDNLPv2 frames in and out of a port's mbufs: link headers, padding and fragmentation. */
#pragma once

#include "api/io_counters.h"
#include "io/lender.h"
#include "io/net/classify.h"
#include "io/net/header.h"
#include "io/net/ip_reassembly.h"
#include "io/port.h"
#include "ndn/lp.h"

enum { LINK_FRAME_MAX = PORT_MTU_MAX + NET_HEADER_MAX };

/* How to frame packets for one neighbour, or for the multicast group. */
struct link {
	struct net_header header; /* empty on a port without Ethernet */
	uint16_t mtu; /* of an IP fragment */
	uint16_t room; /* the largest NDNLPv2 frame in one Ethernet frame */
	uint16_t datagram_room; /* the largest when IP fragments it; 0 without IP */
};

/* From the port's own address to `mac`, or with NULL to NDN's group. */
struct net_path link_ethernet_path(const struct port *port, const uint8_t *mac);

/*
 * `mtu` bounds the NDNLPv2 frame; 0 leaves that to the port. Over UDP it may exceed the port's, and
 * by default does, as in NFD: every host reassembles IP, but few applications reassemble NDNLPv2.
 */
void link_init(struct link *link, const struct port *port, const struct net_path *path,
               unsigned mtu);

/* Lowers the link's MTU to a narrower path's. 0 changes nothing. */
void link_narrow(struct link *link, unsigned path_mtu);

/* link_unwrap's general case: frames with Ethernet headers, or in several segments. */
enum net_class link_classify(const struct port *port, const struct rte_mbuf *frame,
                             uint8_t scratch[LINK_FRAME_MAX], struct net_packet *packet);

/* One thread's frames for one port, in order, until the device takes them. */
struct link_writer {
	struct port *port;
	struct rte_mempool *pool;
	unsigned queue;
	unsigned count;
	uint64_t sequence;
	uint32_t datagram; /* the next IP identification */
	unsigned loans; /* loans made; the writer's owner reads and resets it */
	struct stock {
		unsigned count;
		struct rte_mbuf *buffers[PORT_BURST];
	} spares, tails;
	struct rte_mbuf *frames[PORT_BACKLOG];
};

enum link_result { LINK_WRITTEN, LINK_FRAGMENTED, LINK_BACKLOG_FULL, LINK_NO_BUFFER };

void link_writer_init(struct link_writer *writer, struct port *port, unsigned queue);

/*
 * Adds all the frames of a packet, or none. `spent` may be NULL, or point to a received mbuf that
 * is no longer needed and may hold `packet`. If that is used, *spent becomes NULL.
 */
enum link_result link_write(struct link_writer *writer, const struct link *link,
                            const struct lp_headers *headers, struct span packet,
                            struct rte_mbuf **spent);

/*
 * A loan costs about as much as copying this many bytes from memory, or four times as many from the
 * processor's cache.
 */
enum { LEAST_LOAN = 512 };

static inline bool link_would_lend(const struct link_writer *writer, size_t length, bool is_cold)
{
	return length >= (is_cold ? LEAST_LOAN : 4 * LEAST_LOAN) && writer->port->lender;
}

/* Like link_write, for a cached entry, which may be lent under lender_attach's conditions. */
enum link_result link_write_stored(struct link_writer *writer, const struct link *link,
                                   const struct lp_headers *headers, struct entry *entry,
                                   bool may_be_lent, struct rte_mbuf **spent);

/*
 * Deals with whatever link_unwrap did not find to be NET_NDN or NET_BATCH: answers ARP, neighbour
 * discovery and ping through the writer, collects IP fragments, and counts the rest. True when a
 * fragment has completed an NDN packet, whose payload then lasts for a burst.
 */
bool link_attend(struct link_writer *writer, struct ip_reassembly *reassembly, enum net_class class,
                 struct net_packet *packet, uint64_t now, struct io_counters *counters);

/* Adds the solicitations and announcements that are due. Call it after port_resolve. */
void link_solicit(struct link_writer *writer, uint64_t now);

/* Offers the frames to the writer's queue and returns how many went. The rest wait. */
unsigned link_flush(struct link_writer *writer);

/* Forgets the first `count` frames, which now belong to someone else. */
void link_writer_shift(struct link_writer *writer, unsigned count);

/* Frees the waiting frames and returns their number. */
unsigned link_writer_discard(struct link_writer *writer);

/* Returns spare buffers to the pool. Call it when idle. */
void link_writer_rest(struct link_writer *writer);
