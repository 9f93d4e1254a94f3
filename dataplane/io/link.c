#include "io/link.h"

#include <sys/random.h>

#include "common/clock.h"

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
}

static bool is_for_port(const struct port *port, const struct net_path *path)
{
	return path->kind == NET_ETHER && !mac_is_group(path->remote.mac) &&
	       memcmp(path->remote.mac, port->mac, MAC_SIZE) != 0 &&
	       (memcmp(path->local.mac, port->mac, MAC_SIZE) == 0 ||
	        memcmp(path->local.mac, ndn_multicast_mac, MAC_SIZE) == 0);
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

	enum net_class class = net_classify(bytes, NDN_PORT, port->driver->receive_hints, packet);

	return class == NET_NDN && is_for_port(port, &packet->path) ? NET_NDN : NET_FOREIGN;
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
}

ALWAYS_INLINE struct rte_mbuf *take_spare(struct link_writer *writer)
{
	if (UNLIKELY(writer->spare_count == 0)) {
		if (rte_pktmbuf_alloc_bulk(writer->pool, writer->spares, PORT_BURST) < 0)
			return NULL;
		writer->spare_count = PORT_BURST;
	}
	return writer->spares[--writer->spare_count];
}

ALWAYS_INLINE uint8_t *payload_of(struct rte_mbuf *frame, const struct link *link)
{
	return rte_pktmbuf_mtod_offset(frame, uint8_t *, link->header.length);
}

ALWAYS_INLINE void append(struct link_writer *writer, const struct link *link,
                          struct rte_mbuf *frame, size_t length)
{
	if (link->header.length != 0)
		length = net_header_finish(&link->header, rte_pktmbuf_mtod(frame, uint8_t *),
		                           length, 0);
	frame->data_len = (uint16_t)length;
	frame->pkt_len = (uint32_t)length;
	frame->ol_flags = 0;
	writer->frames[writer->count++] = frame;
}

static enum link_result write_fragments(struct link_writer *writer, const struct link *link,
                                        const struct lp_headers *headers, struct span packet)
{
	struct rte_mbuf **frames = writer->frames + writer->count;
	struct lp_fragmenter fragmenter;

	lp_fragmenter_init(&fragmenter, headers, packet, link->room, writer->sequence);

	unsigned count = fragmenter.count;

	if (count > PORT_BACKLOG - writer->count)
		return LINK_BACKLOG_FULL;
	if (rte_pktmbuf_alloc_bulk(writer->pool, frames, count) < 0)
		return LINK_NO_BUFFER;
	writer->sequence += count;
	for (unsigned i = 0; i < count; i++)
		append(writer, link, frames[i],
		       lp_fragmenter_next(&fragmenter, payload_of(frames[i], link)));
	return LINK_FRAGMENTED;
}

/* Puts new headers in front of a packet that stays where it was received. */
static bool write_in_place(struct link_writer *writer, const struct link *link,
                           const struct lp_headers *headers, struct span packet,
                           struct rte_mbuf *frame)
{
	uint8_t prefix[LP_OVERHEAD_MAX];
	size_t prefix_length = lp_put_prefix(prefix, headers, packet.length);
	size_t offset = (size_t)(packet.bytes - (const uint8_t *)frame->buf_addr);
	size_t in_front = link->header.length + prefix_length;

	if (in_front > offset || prefix_length + packet.length > link->room ||
	    offset + ETHERNET_FRAME_MIN > frame->buf_len)
		return false;
	frame->data_off = (uint16_t)(offset - in_front);
	memcpy(payload_of(frame, link), prefix, prefix_length);
	append(writer, link, frame, prefix_length + packet.length);
	return true;
}

ALWAYS_INLINE bool write_copy(struct link_writer *writer, const struct link *link,
                              const struct lp_headers *headers, struct span packet,
                              struct rte_mbuf *frame)
{
	frame->data_off = RTE_PKTMBUF_HEADROOM;

	uint8_t *payload = payload_of(frame, link);
	size_t prefix_length = lp_put_prefix(payload, headers, packet.length);

	if (UNLIKELY(prefix_length + packet.length > link->room))
		return false;
	memcpy(payload + prefix_length, packet.bytes, packet.length);
	append(writer, link, frame, prefix_length + packet.length);
	return true;
}

ALWAYS_INLINE bool write_over(struct link_writer *writer, const struct link *link,
                              const struct lp_headers *headers, struct span packet,
                              struct rte_mbuf *frame)
{
	if (!frame || frame->pool != writer->pool || frame->nb_segs > 1)
		return false;
	if ((uintptr_t)packet.bytes - (uintptr_t)frame->buf_addr < frame->buf_len)
		return write_in_place(writer, link, headers, packet, frame);
	return write_copy(writer, link, headers, packet, frame);
}

enum link_result link_write(struct link_writer *writer, const struct link *link,
                            const struct lp_headers *headers, struct span packet,
                            struct rte_mbuf **spent)
{
	if (UNLIKELY(writer->count == PORT_BACKLOG))
		return LINK_BACKLOG_FULL;
	if (spent && write_over(writer, link, headers, packet, *spent)) {
		*spent = NULL;
		return LINK_WRITTEN;
	}

	struct rte_mbuf *frame = take_spare(writer);

	if (UNLIKELY(!frame))
		return LINK_NO_BUFFER;
	if (LIKELY(write_copy(writer, link, headers, packet, frame)))
		return LINK_WRITTEN;
	writer->spare_count++;
	return write_fragments(writer, link, headers, packet);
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
