#include "io/link.h"

#include <sys/random.h>

#include "common/clock.h"
#include "io/port_ip.h"

struct net_path link_ethernet_path(const struct port *port, const uint8_t *mac)
{
	struct net_path path = {.kind = NET_ETHER};

	memcpy(path.local.mac, port->mac, MAC_SIZE);
	memcpy(path.remote.mac, mac ? mac : ndn_multicast_mac, MAC_SIZE);
	return path;
}

void link_init(struct link *link, const struct port *port, const struct net_path *path,
               unsigned mtu)
{
	*link = (struct link){0};
	if (port->driver->has_ethernet)
		net_header_build(&link->header, path);

	size_t room = net_header_room(&link->header, port->mtu);

	link->room = (uint16_t)(mtu ? LESSER(mtu, room) : room);
	if (link->header.kind != NET_ETHER)
		link->datagram_room =
			(uint16_t)(mtu ? LESSER(mtu, NDN_PACKET_MAX) : NDN_PACKET_MAX);
}

static bool is_for_port(const struct port *port, enum net_class class, const struct net_path *path)
{
	bool to_us = memcmp(path->local.mac, port->mac, MAC_SIZE) == 0;

	if (mac_is_group(path->remote.mac) || memcmp(path->remote.mac, port->mac, MAC_SIZE) == 0)
		return false;
	if (class == NET_ARP || class == NET_ICMP)
		return port->ip && (to_us || mac_is_group(path->local.mac));
	if (path->kind == NET_ETHER)
		return to_us || memcmp(path->local.mac, ndn_multicast_mac, MAC_SIZE) == 0;
	return to_us && port_ip_owns(port, &path->local.ip) && ip_is_unicast(&path->remote.ip);
}

/* The GOOD bit is also part of NONE, which says that the data is sound though the field is not. */
static unsigned hints_of(const struct port *port, const struct rte_mbuf *frame)
{
	return port->driver->receive_hints |
	       (frame->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_GOOD ? NET_IP4_VERIFIED : 0) |
	       (frame->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_GOOD ? NET_UDP_VERIFIED : 0);
}

enum net_class link_classify(const struct port *port, const struct rte_mbuf *frame,
                             uint8_t scratch[LINK_FRAME_MAX], struct net_packet *packet)
{
	if (UNLIKELY(frame->pkt_len > LINK_FRAME_MAX))
		return NET_MALFORMED;

	struct span bytes = {rte_pktmbuf_read(frame, 0, frame->pkt_len, scratch), frame->pkt_len};

	if (!port->driver->has_ethernet) {
		packet->payload = bytes;
		return NET_NDN;
	}

	enum net_class class = net_classify(bytes, NDN_PORT, hints_of(port, frame), packet);

	if (class >= NET_FOREIGN) /* a port without IP has no opinion of the kernel's traffic */
		return port->ip || port->driver->resolve ? class : NET_FOREIGN;
	if (frame->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED)
		packet->path.vlan = frame->vlan_tci & VLAN_ID_MASK;
	return is_for_port(port, class, &packet->path) ? class : NET_FOREIGN;
}

void link_writer_init(struct link_writer *writer, struct port *port, unsigned queue)
{
	writer->port = port;
	writer->pool = port->queues[queue].pool;
	writer->queue = queue;
	writer->count = 0;
	writer->spare_count = 0;
	/* Writers share a link, so each numbers its fragments from a different place. */
	if (getrandom(&writer->sequence, sizeof(writer->sequence), 0) < 0)
		writer->sequence = clock_unix();
	writer->datagram = (uint32_t)(writer->sequence >> 32);
}

static NEVER_INLINE bool get_spares(struct link_writer *writer)
{
	if (rte_pktmbuf_alloc_bulk(writer->pool, writer->spares, PORT_BURST) == 0)
		writer->spare_count = PORT_BURST;
	return writer->spare_count > 0;
}

ALWAYS_INLINE struct rte_mbuf *take_spare(struct link_writer *writer)
{
	return LIKELY(writer->spare_count > 0) || get_spares(writer)
	               ? writer->spares[--writer->spare_count]
	               : NULL;
}

ALWAYS_INLINE uint8_t *payload_of(struct rte_mbuf *frame, const struct link *link)
{
	return rte_pktmbuf_mtod_offset(frame, uint8_t *, link->header.length);
}

ALWAYS_INLINE void append_whole(struct link_writer *writer, struct rte_mbuf *frame, size_t length)
{
	frame->data_len = (uint16_t)length;
	frame->pkt_len = (uint32_t)length;
	frame->ol_flags = 0;
	writer->frames[writer->count++] = frame;
}

static NEVER_INLINE void append_udp(struct link_writer *writer, const struct net_header *header,
                                    struct rte_mbuf *frame, size_t length)
{
	uint8_t *bytes = rte_pktmbuf_mtod(frame, uint8_t *);
	unsigned offload = writer->port->offload;
	bool v4 = header->kind == NET_UDP4;

	append_whole(writer, frame, net_header_finish(header, bytes, length, offload));
	if (v4)
		net_header_allow_fragments(header, bytes, (uint16_t)writer->datagram++, offload);
	if (!offload)
		return;
	frame->l2_len = header->link_length;
	frame->l3_len = v4 ? IP4_SIZE : IP6_SIZE;
	frame->ol_flags = (v4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6) |
	                  (v4 && (offload & NET_OFFLOAD_IP4) ? RTE_MBUF_F_TX_IP_CKSUM : 0) |
	                  (offload & NET_OFFLOAD_UDP ? RTE_MBUF_F_TX_UDP_CKSUM : 0);
}

ALWAYS_INLINE void append(struct link_writer *writer, const struct link *link,
                          struct rte_mbuf *frame, size_t length)
{
	if (link->header.length == 0)
		append_whole(writer, frame, length);
	else if (link->header.kind == NET_ETHER)
		append_whole(writer, frame,
		             net_header_finish(&link->header, rte_pktmbuf_mtod(frame, uint8_t *),
		                               length, 0));
	else
		append_udp(writer, &link->header, frame, length);
}

/* Puts `count` empty buffers after the writer's frames. LINK_FRAGMENTED on success. */
static enum link_result make_room(struct link_writer *writer, unsigned count)
{
	if (count > PORT_BACKLOG - writer->count)
		return LINK_BACKLOG_FULL;
	if (rte_pktmbuf_alloc_bulk(writer->pool, writer->frames + writer->count, count) < 0)
		return LINK_NO_BUFFER;
	return LINK_FRAGMENTED;
}

static enum link_result write_ip_fragments(struct link_writer *writer, const struct link *link,
                                           struct span datagram)
{
	struct ip_fragmenter fragmenter;

	ip_fragmenter_init(&fragmenter, &link->header, datagram, writer->port->mtu,
	                   writer->datagram++);

	enum link_result result = make_room(writer, fragmenter.count);

	for (unsigned i = 0; result == LINK_FRAGMENTED && i < fragmenter.count; i++) {
		struct rte_mbuf *frame = writer->frames[writer->count];

		append_whole(writer, frame,
		             ip_fragmenter_next(&fragmenter, rte_pktmbuf_mtod(frame, uint8_t *)));
	}
	return result;
}

static NEVER_INLINE enum link_result write_fragments(struct link_writer *writer,
                                                     const struct link *link,
                                                     const struct lp_headers *headers,
                                                     struct span packet)
{
	struct rte_mbuf **frames = writer->frames + writer->count;
	struct lp_fragmenter fragmenter;

	if (link->datagram_room > link->room) {
		uint8_t datagram[LP_FRAME_MAX];
		size_t length = lp_put_frame(datagram, headers, packet);

		if (length <= link->datagram_room)
			return write_ip_fragments(writer, link, (struct span){datagram, length});
	}
	lp_fragmenter_init(&fragmenter, headers, packet, link->room, writer->sequence);

	unsigned count = fragmenter.count;
	enum link_result result = make_room(writer, count);

	if (result != LINK_FRAGMENTED)
		return result;
	writer->sequence += count;
	for (unsigned i = 0; i < count; i++)
		append(writer, link, frames[i],
		       lp_fragmenter_next(&fragmenter, payload_of(frames[i], link)));
	return LINK_FRAGMENTED;
}

ALWAYS_INLINE bool can_reuse(const struct link_writer *writer, const struct rte_mbuf *frame)
{
	return frame && frame->pool == writer->pool && frame->nb_segs == 1;
}

/* Where a packet goes in a buffer, and whether it is there already. */
struct place {
	struct rte_mbuf *frame; /* NULL when there is no buffer */
	size_t offset;
	bool is_there;
};

/* A packet stays where it was received, if the new headers and any padding fit around it. */
ALWAYS_INLINE struct place find_place(struct link_writer *writer, struct span packet,
                                      size_t in_front, struct rte_mbuf **spent)
{
	/* The headroom ends on a cache line, which makes the copy faster. */
	size_t for_copy = GREATER(in_front, RTE_PKTMBUF_HEADROOM);

	if (spent && can_reuse(writer, *spent)) {
		struct rte_mbuf *frame = *spent;
		size_t offset = (uintptr_t)packet.bytes - (uintptr_t)frame->buf_addr;
		bool is_there = offset < frame->buf_len;

		if (!is_there ||
		    LIKELY(in_front <= offset && offset + ETHERNET_FRAME_MIN <= frame->buf_len)) {
			*spent = NULL;
			return (struct place){frame, is_there ? offset : for_copy, is_there};
		}
	}
	return (struct place){take_spare(writer), for_copy};
}

enum link_result link_write(struct link_writer *writer, const struct link *link,
                            const struct lp_headers *headers, struct span packet,
                            struct rte_mbuf **spent)
{
	size_t prefix_length = lp_prefix_size(headers, packet.length);
	size_t in_front = link->header.length + prefix_length;

	if (UNLIKELY(writer->count == PORT_BACKLOG))
		return LINK_BACKLOG_FULL;
	if (UNLIKELY(prefix_length + packet.length > link->room))
		return write_fragments(writer, link, headers, packet);

	struct place place = find_place(writer, packet, in_front, spent);

	if (UNLIKELY(!place.frame))
		return LINK_NO_BUFFER;

	uint8_t *bytes = (uint8_t *)place.frame->buf_addr + place.offset;

	lp_put_prefix(bytes - prefix_length, headers, packet.length);
	place.frame->data_off = (uint16_t)(place.offset - in_front);
	if (!place.is_there)
		memcpy(bytes, packet.bytes, packet.length);
	append(writer, link, place.frame, prefix_length + packet.length);
	return LINK_WRITTEN;
}

/* NULL when the frame would have no place in the backlog either. */
static struct rte_mbuf *empty_frame(struct link_writer *writer)
{
	return writer->count < PORT_BACKLOG ? rte_pktmbuf_alloc(writer->pool) : NULL;
}

static bool append_unless_empty(struct link_writer *writer, struct rte_mbuf *frame, size_t length)
{
	if (length)
		append_whole(writer, frame, length);
	else
		rte_pktmbuf_free(frame);
	return length;
}

static void answer(struct link_writer *writer, enum net_class class,
                   const struct net_packet *packet, uint64_t now, struct io_counters *counters)
{
	if (packet->payload.length > writer->port->mtu) {
		counters->frame_too_large++;
		return;
	}

	struct rte_mbuf *frame = empty_frame(writer);

	if (!frame) {
		++*(writer->count == PORT_BACKLOG ? &counters->send_queue_full
		                                  : &counters->send_no_buffer);
		return;
	}
	counters->discovery_frames++;
	append_unless_empty(writer, frame,
	                    port_ip_answer(writer->port, class, packet, now,
	                                   rte_pktmbuf_mtod(frame, uint8_t *)));
}

bool link_attend(struct link_writer *writer, struct ip_reassembly *reassembly, enum net_class class,
                 struct net_packet *packet, uint64_t now, struct io_counters *counters)
{
	if (class == NET_FRAGMENT) {
		if (!ip_reassembly_add(reassembly, packet, now, &counters->ip_fragment_lost))
			return false;
		class = net_classify_udp(packet, NDN_PORT, 0);
	}
	if (class == NET_ARP || class == NET_ICMP)
		answer(writer, class, packet, now, counters);
	counters->not_ndn += class == NET_FOREIGN;
	counters->malformed_ip += class == NET_MALFORMED;
	counters->bad_checksum += class == NET_BAD_CHECKSUM;
	return class == NET_NDN;
}

void link_solicit(struct link_writer *writer, uint64_t now)
{
	struct rte_mbuf *frame;

	while (writer->port->ip && (frame = empty_frame(writer)) &&
	       append_unless_empty(
		       writer, frame,
		       port_ip_next_frame(writer->port, now, rte_pktmbuf_mtod(frame, uint8_t *))))
		continue;
}

void link_writer_shift(struct link_writer *writer, unsigned count)
{
	writer->count -= count;
	if (count > 0 && writer->count > 0)
		memmove(writer->frames, writer->frames + count, writer->count * sizeof(void *));
}

unsigned link_flush(struct link_writer *writer)
{
	if (writer->count == 0)
		return 0;

	unsigned sent = port_send(writer->port, writer->queue, writer->frames, writer->count);

	link_writer_shift(writer, sent);
	return sent;
}

unsigned link_writer_discard(struct link_writer *writer)
{
	unsigned count = writer->count;

	rte_pktmbuf_free_bulk(writer->frames, count);
	writer->count = 0;
	return count;
}

void link_writer_rest(struct link_writer *writer)
{
	rte_pktmbuf_free_bulk(writer->spares, writer->spare_count);
	writer->spare_count = 0;
}
