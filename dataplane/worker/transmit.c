/* From the forwarder's sends to mbufs or queued packets, and on to the devices. */
#include <rte_mbuf.h>
#include <rte_ring.h>

#include "common/clock.h"
#include "worker/faces/datagram_send.h"
#include "worker/faces/face_table.h"
#include "worker/reliability/reliability.h"

/* How long a worker that serves no port waits for the socket thread before it drops a packet. */
#define OUTBOUND_PATIENCE (100 * MILLISECOND)

/* The processor follows a longer copy by itself. */
enum { PREFETCHED_BYTES = 1536, SENDS_AHEAD = 2 };

static void count_link_result(struct io_counters *counters, enum link_result result)
{
	if (result == LINK_FRAGMENTED)
		counters->packets_fragmented++;
	else if (result == LINK_BACKLOG_FULL)
		counters->send_queue_full++;
	else
		counters->send_no_buffer++;
}

/* Returns whether the processor had no need to read the packet. */
ALWAYS_INLINE bool send_on_port(struct worker *worker, struct face *face, struct send *send)
{
	struct tx_queue *tx_queue = &worker->tx_queues[face->port];
	struct rte_mbuf **spent =
		worker->burst && send->spent_frame >= 0 ? &worker->burst[send->spent_frame] : NULL;

	if (UNLIKELY(marker_is_due(&tx_queue->marker, &face->marking, tx_queue->backlog_bytes,
	                           worker->now)))
		face_mark(face, &send->headers, send->packet, worker->counters);

	struct link_writer *writer = &tx_queue->writer;
	const struct link *link = &face_way(face)->link;
	bool lends = send->is_stored && link_would_lend(writer, send->packet.length, send->is_cold);
	enum link_result result =
		send->is_stored ? link_write_stored(writer, link, &send->headers,
	                                            entry_of_wire(send->packet.bytes), lends, spent)
				: link_write(writer, link, &send->headers, send->packet, spent);

	if (UNLIKELY(result != LINK_WRITTEN))
		count_link_result(worker->counters, result);
	return lends && !writer->port->driver->reads_frames;
}

/*
 * One packet for very many faces can fill the queue, which the socket thread never leaves full.
 * A worker with ports has no time to wait for that.
 */
static NEVER_INLINE void await_room(struct worker *worker, size_t bytes)
{
	const struct timespec pause = timespec_of(50 * MICROSECOND);

	packet_queue_publish(&worker->outbound);
	while (worker->rx_queue_count == 0 && !packet_queue_has_room(&worker->outbound, bytes) &&
	       clock_now() < worker->now + OUTBOUND_PATIENCE)
		nanosleep(&pause, NULL);
}

void worker_make_room(void *context)
{
	struct worker *worker = context;
	size_t bytes = BURST_MAX * queued_packet_size(LP_FRAME_MAX);

	if (worker->udp_sender)
		datagram_make_room(worker->udp_sender, BURST_MAX);
	if (UNLIKELY(!packet_queue_has_room(&worker->outbound, bytes)))
		await_room(worker, bytes);
}

static NEVER_INLINE void send_on_socket(struct worker *worker, const struct send *send)
{
	struct queued_packet *queued =
		packet_queue_put(&worker->outbound, send->face, send->packet, 0);

	if (UNLIKELY(!queued)) {
		await_room(worker, queued_packet_size(send->packet.length));
		queued = packet_queue_put(&worker->outbound, send->face, send->packet, 0);
	}
	if (UNLIKELY(!queued)) {
		worker->counters->send_queue_full++;
		return;
	}
	queued->kind = send->kind;
	queued->headers = send->headers;
}

static NEVER_INLINE void send_datagram(struct worker *worker, struct face *face, struct send *send)
{
	datagram_send(worker->udp_sender, face, &send->headers, send->packet, worker->now);
}

/* Cached Data is mostly cold. Loading it a few sends ahead overlaps that with the copying. */
ALWAYS_INLINE void cpu_prefetch_packet(const struct send *send)
{
	size_t length = LESSER(send->packet.length, PREFETCHED_BYTES);

	if (length > CACHE_LINE)
		cpu_prefetch_bytes(send->packet.bytes + CACHE_LINE, length - CACHE_LINE);
}

FLATTEN void worker_send_plain(struct worker *worker, struct send *sends, unsigned count)
{
	bool was_unread = false; /* the next most likely goes the same way */

	for (unsigned i = 0; i < count; i++) {
		struct face *face = face_table_get(worker->faces, sends[i].face);

		if (!was_unread && i + SENDS_AHEAD < count && sends[i + SENDS_AHEAD].is_cold)
			cpu_prefetch_packet(&sends[i + SENDS_AHEAD]);

		if (UNLIKELY(!face))
			worker->counters->send_face_down++;
		else if (face->transport == &port_transport)
			sends[i].was_unread = was_unread = send_on_port(worker, face, &sends[i]);
		else if (face->transport == &datagram_transport && worker->udp_sender)
			send_datagram(worker, face, &sends[i]);
		else
			send_on_socket(worker, &sends[i]);
	}
}

void worker_send(struct worker *worker, struct send *sends, unsigned count)
{
	if (UNLIKELY(worker_reliability(worker)))
		reliability_send(worker, sends, count);
	else
		worker_send_plain(worker, sends, count);
}

void worker_transmit(void *context, struct send *sends, unsigned count)
{
	struct worker *worker = context;

	if (UNLIKELY(worker->tap_count > 0))
		worker_send_watched(worker, sends, count);
	else
		worker_send(worker, sends, count);
}

/* Half of the backlog is kept for the owner's own frames. */
static unsigned collect_from_users(struct worker *worker, unsigned port)
{
	struct link_writer *writer = &worker->tx_queues[port].writer;
	unsigned before = writer->count;

	for (uint64_t left = worker->tx_queues[port].users;
	     left != 0 && writer->count < PORT_BACKLOG / 2; left &= left - 1) {
		struct worker *user = worker->dataplane->workers[__builtin_ctzll(left)];

		writer->count += rte_ring_sc_dequeue_burst(user->tx_queues[port].to_owner,
		                                           (void **)writer->frames + writer->count,
		                                           4 * PORT_BURST, NULL);
	}
	return writer->count - before;
}

static unsigned pass_to_owner(struct worker *worker, struct tx_queue *tx_queue)
{
	struct link_writer *writer = &tx_queue->writer;

	if (writer->count == 0)
		return 0;

	unsigned posted = rte_ring_sp_enqueue_burst(tx_queue->to_owner, (void **)writer->frames,
	                                            writer->count, NULL);

	link_writer_shift(writer, posted);
	if (posted > 0)
		doorbell_ring(&worker->dataplane->workers[tx_queue->owner]->bell);
	return posted;
}

bool worker_flush_tx(struct worker *worker, unsigned port)
{
	struct tx_queue *tx_queue = &worker->tx_queues[port];
	struct link_writer *writer = &tx_queue->writer;
	unsigned moved = collect_from_users(worker, port);

	if (UNLIKELY(atomic_load_explicit(&tx_queue->must_solicit, memory_order_relaxed)) &&
	    atomic_exchange(&tx_queue->must_solicit, false))
		link_solicit(writer, worker->now);

	if (UNLIKELY(atomic_load(&worker->dataplane->ports[port]->state) == PORT_DOWN))
		worker->counters->send_face_down += link_writer_discard(writer);
	else
		moved += tx_queue->to_owner ? pass_to_owner(worker, tx_queue) : link_flush(writer);
	worker->counters->frames_lent += writer->loans;
	writer->loans = 0;
	tx_queue->backlog_bytes =
		writer->count ? (size_t)writer->count * writer->frames[0]->pkt_len : 0;
	return moved > 0;
}
