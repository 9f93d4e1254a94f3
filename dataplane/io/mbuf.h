/* The inline parts of link.h and lender.h that look inside an mbuf, and so need DPDK's headers. */
#pragma once

#include <rte_mbuf.h>

#include "io/link.h"

/*
 * Says what a received frame holds; NDN for another host is NET_WRONG_ADDRESS. The payload lies in
 * the mbuf, or in `scratch` if it came in pieces. The path is set only on a port with Ethernet.
 */
static inline enum net_class link_unwrap(const struct port *port, const struct rte_mbuf *frame,
                                         uint8_t scratch[LINK_FRAME_MAX], struct net_packet *packet)
{
	if (port->driver->has_ethernet || UNLIKELY(frame->nb_segs > 1))
		return link_classify(port, frame, scratch, packet);
	packet->payload = (struct span){rte_pktmbuf_mtod(frame, const uint8_t *), frame->data_len};
	return NET_NDN;
}

/* The GOOD bit is also part of NONE, which says that the data is sound though the field is not. */
static inline unsigned link_hints(const struct port *port, const struct rte_mbuf *frame)
{
	return port->driver->receive_hints |
	       (frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_GOOD ? NET_IP4_VERIFIED : 0) |
	       (frame->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_GOOD ? NET_UDP_VERIFIED : 0);
}

/* Where the NDNLPv2 frame is, if the mbuf holds a whole one. It checks nothing else. */
static inline struct span link_peek(const struct port *port, const struct rte_mbuf *frame)
{
	struct span bytes = {rte_pktmbuf_mtod(frame, const uint8_t *), frame->data_len};

	return port->driver->has_ethernet ? net_peek(bytes) : bytes;
}

/* Prepares a UDP frame for the device to finish, and returns its ol_flags. */
ALWAYS_INLINE uint64_t link_ask_for_checksums(struct rte_mbuf *frame,
                                              const struct net_header *header, unsigned offload)
{
	bool v4 = header->kind == NET_UDP4;

	/* ENA would take the type left by a received frame for the flag Don't Fragment. */
	frame->packet_type = RTE_PTYPE_UNKNOWN;
	frame->tx_offload =
		rte_mbuf_tx_offload(header->link_length, v4 ? IP4_SIZE : IP6_SIZE, 0, 0, 0, 0, 0);
	return (v4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6) |
	       (offload & NET_OFFLOAD_IP4 ? RTE_MBUF_F_TX_IP_CKSUM : 0) |
	       (offload & NET_OFFLOAD_UDP ? RTE_MBUF_F_TX_UDP_CKSUM : 0);
}

/* Adds a frame of one segment, for which there must be room. */
ALWAYS_INLINE void link_writer_append(struct link_writer *writer, struct rte_mbuf *frame,
                                      size_t length)
{
	frame->data_len = (uint16_t)length;
	frame->pkt_len = (uint32_t)length;
	frame->ol_flags = 0;
	writer->frames[writer->count++] = frame;
}

/*
 * Makes `tail` stand for that part of the entry until it is freed, on any thread. The caller must
 * be the entry's owner or a reader of the store. False if the part must be copied instead.
 */
ALWAYS_INLINE bool lender_attach(const struct lender *lender, struct rte_mbuf *tail,
                                 struct entry *entry, struct span part)
{
	struct rte_mbuf_ext_shared_info *loan = rte_mbuf_to_priv(tail);
	uint8_t loans = atomic_load_explicit(&entry->loans, memory_order_relaxed);
	rte_iova_t address = lender->pages ? lender_physical_address(lender, part)
	                                   : (rte_iova_t)(uintptr_t)part.bytes;

	if (UNLIKELY(loans >= ENTRY_LOANS_MAX || address == RTE_BAD_IOVA))
		return false;
	if (lender->config.threads > 1)
		atomic_fetch_add_explicit(&entry->loans, 1, memory_order_relaxed);
	else
		atomic_store_explicit(&entry->loans, loans + 1, memory_order_relaxed);
	*loan = (struct rte_mbuf_ext_shared_info){lender->end_loan, entry, 1};
	rte_pktmbuf_attach_extbuf(tail, (void *)part.bytes, address, (uint16_t)part.length, loan);
	tail->data_len = (uint16_t)part.length;
	tail->pkt_len = (uint32_t)part.length;
	return true;
}

/* Loads a frame's headers and name. `for_reply` if this thread will write the reply over them. */
ALWAYS_INLINE void cpu_prefetch_frame(const struct rte_mbuf *mbuf, bool for_reply)
{
	const uint8_t *bytes = rte_pktmbuf_mtod(mbuf, const uint8_t *);

	for (unsigned at = 0; at < 2 * CACHE_LINE; at += CACHE_LINE) {
		if (for_reply)
			__builtin_prefetch(bytes + at, 1);
		else
			__builtin_prefetch(bytes + at);
	}
}
