/* Turns packets into a port's frames: in the buffer they came in, by a copy, or by a loan. */
#include <sys/random.h>

#include "common/clock.h"
#include "io/link.h"
#include "io/mbuf.h"
#include "io/net/checksum.h"

/* A packet that is being framed. */
struct cargo {
	struct span packet;
	struct entry *entry; /* NULL unless it lies in the store */
	bool may_be_lent;
};

void link_writer_init(struct link_writer *writer, struct port *port, unsigned queue)
{
	writer->port = port;
	writer->pool = port->queues[queue].pool;
	writer->queue = queue;
	writer->count = 0;
	writer->spares.count = writer->tails.count = 0;
	/* Writers share a link, so each numbers its fragments from a different place. */
	if (getrandom(&writer->sequence, sizeof(writer->sequence), 0) < 0)
		writer->sequence = clock_unix();
	writer->datagram = (uint32_t)(writer->sequence >> 32);
}

static NEVER_INLINE bool restock(struct stock *stock, struct rte_mempool *pool)
{
	if (rte_pktmbuf_alloc_bulk(pool, stock->buffers, PORT_BURST) == 0)
		stock->count = PORT_BURST;
	return stock->count > 0;
}

ALWAYS_INLINE struct rte_mbuf *take_from(struct stock *stock, struct rte_mempool *pool)
{
	return LIKELY(stock->count > 0) || restock(stock, pool) ? stock->buffers[--stock->count]
	                                                        : NULL;
}

/* The packet's checksum sum. An entry caches it, so that later sends need not read the packet. */
ALWAYS_INLINE uint16_t sum_of(struct cargo cargo)
{
	uint16_t sum = cargo.entry
	                       ? atomic_load_explicit(&cargo.entry->checksum, memory_order_relaxed)
	                       : 0;

	if (sum != 0)
		return sum;
	sum = (uint16_t)checksum_of(cargo.packet.bytes, cargo.packet.length);
	if (cargo.entry)
		atomic_store_explicit(&cargo.entry->checksum, sum, memory_order_relaxed);
	return sum;
}

/* Returns a tail attached to `part`, or NULL if the part must be copied. */
ALWAYS_INLINE struct rte_mbuf *lend(struct link_writer *writer, struct cargo cargo,
                                    struct span part)
{
	const struct lender *lender = writer->port->lender;

	if (!cargo.may_be_lent || part.length < LEAST_LOAN)
		return NULL;

	struct rte_mbuf *tail = take_from(&writer->tails, lender->tails);

	if (UNLIKELY(!tail))
		return NULL;
	if (LIKELY(lender_attach(lender, tail, cargo.entry, part))) {
		writer->loans++;
		return tail;
	}
	writer->tails.count++;
	return NULL;
}

/*
 * Queues a frame whose first `filled` bytes are written. `part` follows them: lent, copied, or
 * already in place if `is_there`.
 */
ALWAYS_INLINE void append(struct link_writer *writer, const struct link *link,
                          struct rte_mbuf *frame, size_t filled, struct cargo cargo,
                          struct span part, bool is_there)
{
	uint8_t *bytes = rte_pktmbuf_mtod(frame, uint8_t *);
	struct rte_mbuf *tail = lend(writer, cargo, part);
	size_t length = filled + part.length;

	if (!tail) {
		link_writer_append(writer, frame, length);
		if (!is_there)
			memcpy(bytes + filled, part.bytes, part.length);
		if (UNLIKELY(length < ETHERNET_FRAME_MIN) && link->header.length > 0)
			frame->pkt_len = frame->data_len = (uint16_t)ethernet_pad(bytes, length);
	} else if (filled > 0) {
		link_writer_append(writer, frame, length);
		frame->data_len = (uint16_t)filled;
		frame->next = tail;
		frame->nb_segs = 2;
	} else {
		/* No driver expects an empty segment. */
		writer->frames[writer->count++] = tail;
		rte_pktmbuf_free(frame);
	}
}

/* Writes the headers before `prefix_length` bytes of NDNLPv2. Returns the frame's ol_flags. */
static NEVER_INLINE FLATTEN uint64_t put_udp_headers(struct link_writer *writer,
                                                     const struct net_header *header,
                                                     struct rte_mbuf *frame, size_t prefix_length,
                                                     const struct cargo *cargo)
{
	uint8_t *bytes = rte_pktmbuf_mtod(frame, uint8_t *);
	unsigned offload = writer->port->offloads[header->kind];
	uint32_t sum = 0;

	if (net_header_needs_sum(header, offload))
		sum = checksum_join(checksum_of(bytes + header->length, prefix_length),
		                    prefix_length, sum_of(*cargo));
	net_header_put(header, bytes, prefix_length + cargo->packet.length, sum,
	               ip4_fragmentable((uint16_t)writer->datagram++), offload);
	return offload ? link_ask_for_checksums(frame, header, offload) : 0;
}

/* Adds one whole NDNLPv2 frame, whose prefix is in place. */
ALWAYS_INLINE void append_whole(struct link_writer *writer, const struct link *link,
                                struct rte_mbuf *frame, size_t prefix_length, struct cargo cargo,
                                struct span part, bool is_there)
{
	const struct net_header *header = &link->header;
	uint64_t flags = 0;

	if (header->kind != NET_ETHER)
		flags = put_udp_headers(writer, header, frame, prefix_length,
		                        &(struct cargo){part, part.length == cargo.packet.length
		                                                      ? cargo.entry
		                                                      : NULL});
	else if (header->length > 0)
		net_header_put(header, rte_pktmbuf_mtod(frame, uint8_t *), 0, 0, 0, 0);
	append(writer, link, frame, header->length + prefix_length, cargo, part, is_there);
	if (flags)
		frame->ol_flags = flags;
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
                                           struct span prefix, struct cargo cargo)
{
	struct ip_fragmenter fragmenter;

	ip_fragmenter_init(&fragmenter, &link->header, prefix, cargo.packet, sum_of(cargo),
	                   link->mtu, writer->datagram++);

	enum link_result result = make_room(writer, fragmenter.count);

	for (unsigned i = 0; result == LINK_FRAGMENTED && i < fragmenter.count; i++) {
		struct rte_mbuf *frame = writer->frames[writer->count];
		struct span part;
		size_t filled =
			ip_fragmenter_next(&fragmenter, rte_pktmbuf_mtod(frame, uint8_t *), &part);

		append(writer, link, frame, filled, cargo, part, false);
	}
	return result;
}

static enum link_result write_lp_fragments(struct link_writer *writer, const struct link *link,
                                           const struct lp_headers *headers, struct cargo cargo)
{
	struct lp_fragmenter fragmenter;

	lp_fragmenter_init(&fragmenter, headers, cargo.packet, link->room, writer->sequence);

	enum link_result result = make_room(writer, fragmenter.count);

	for (unsigned i = 0; result == LINK_FRAGMENTED && i < fragmenter.count; i++) {
		struct rte_mbuf *frame = writer->frames[writer->count];
		struct span part;
		size_t prefix_length = lp_fragmenter_next_prefix(
			&fragmenter, rte_pktmbuf_mtod_offset(frame, uint8_t *, link->header.length),
			&part);

		append_whole(writer, link, frame, prefix_length, cargo, part, false);
		writer->sequence++;
	}
	return result;
}

static NEVER_INLINE FLATTEN enum link_result write_fragments(struct link_writer *writer,
                                                             const struct link *link,
                                                             const struct lp_headers *headers,
                                                             const struct cargo *cargo)
{
	uint8_t prefix[LP_OVERHEAD_MAX];

	if (link->datagram_room > link->room) {
		size_t length = lp_put_prefix(prefix, headers, cargo->packet.length);

		if (length + cargo->packet.length <= link->datagram_room)
			return write_ip_fragments(writer, link, (struct span){prefix, length},
			                          *cargo);
	}
	return write_lp_fragments(writer, link, headers, *cargo);
}

/* With `mprq_en`, mlx5 attaches a slice of a larger buffer to an mbuf of ours. */
ALWAYS_INLINE bool can_reuse(const struct link_writer *writer, const struct rte_mbuf *frame)
{
	return frame && frame->pool == writer->pool && frame->nb_segs == 1 &&
	       RTE_MBUF_DIRECT(frame);
}

/* Where a packet goes in a buffer, and whether it is there already. */
struct frame_place {
	struct rte_mbuf *frame; /* NULL when there is no buffer */
	size_t offset;
	bool is_there;
};

/* A packet stays where it was received, if the new headers and any padding fit around it. */
ALWAYS_INLINE struct frame_place find_place(struct link_writer *writer, struct cargo cargo,
                                            size_t in_front, struct rte_mbuf **spent)
{
	struct span packet = cargo.packet;
	/*
	 * The headroom ends on a cache line, which makes a copy faster. For a loan, the headers go
	 * where the request's were, which are in the CPU cache.
	 */
	size_t for_copy = cargo.may_be_lent ? RTE_PKTMBUF_HEADROOM + in_front
	                                    : GREATER(in_front, RTE_PKTMBUF_HEADROOM);

	if (spent && can_reuse(writer, *spent)) {
		struct rte_mbuf *frame = *spent;
		size_t offset = (uintptr_t)packet.bytes - (uintptr_t)frame->buf_addr;
		bool is_there = offset < frame->buf_len;

		if (!is_there ||
		    LIKELY(in_front <= offset && offset + ETHERNET_FRAME_MIN <= frame->buf_len)) {
			*spent = NULL;
			return (struct frame_place){frame, is_there ? offset : for_copy, is_there};
		}
	}
	return (struct frame_place){take_from(&writer->spares, writer->pool), for_copy};
}

ALWAYS_INLINE enum link_result write_cargo(struct link_writer *writer, const struct link *link,
                                           const struct lp_headers *headers, struct cargo cargo,
                                           struct rte_mbuf **spent)
{
	struct span packet = cargo.packet;
	size_t prefix_length = lp_prefix_size(headers, packet.length);
	size_t in_front = link->header.length + prefix_length;

	if (UNLIKELY(writer->count == PORT_BACKLOG))
		return LINK_BACKLOG_FULL;
	if (UNLIKELY(prefix_length + packet.length > link->room))
		return write_fragments(writer, link, headers,
		                       &(struct cargo){packet, cargo.entry, cargo.may_be_lent});

	struct frame_place place = find_place(writer, cargo, in_front, spent);

	if (UNLIKELY(!place.frame))
		return LINK_NO_BUFFER;
	lp_put_prefix((uint8_t *)place.frame->buf_addr + place.offset - prefix_length, headers,
	              packet.length);
	place.frame->data_off = (uint16_t)(place.offset - in_front);
	append_whole(writer, link, place.frame, prefix_length, cargo, packet, place.is_there);
	return LINK_WRITTEN;
}

enum link_result link_write(struct link_writer *writer, const struct link *link,
                            const struct lp_headers *headers, struct span packet,
                            struct rte_mbuf **spent)
{
	return write_cargo(writer, link, headers, (struct cargo){packet}, spent);
}

enum link_result link_write_stored(struct link_writer *writer, const struct link *link,
                                   const struct lp_headers *headers, struct entry *entry,
                                   bool may_be_lent, struct rte_mbuf **spent)
{
	return write_cargo(writer, link, headers,
	                   (struct cargo){entry_wire(entry), entry, may_be_lent}, spent);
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
	rte_pktmbuf_free_bulk(writer->spares.buffers, writer->spares.count);
	rte_pktmbuf_free_bulk(writer->tails.buffers, writer->tails.count);
	writer->spares.count = writer->tails.count = 0;
}
