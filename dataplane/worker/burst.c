/* The per-packet path around the forwarder: mbufs to frames, and sends to mbufs or parcels. */
#include "common/clock.h"
#include "worker/faces/face_table.h"
#include "worker/worker.h"

/* How long a worker that serves no port waits for the socket thread before it drops a packet. */
#define OUTBOUND_PATIENCE (100 * MILLISECOND)

/* The processor follows a longer copy by itself. */
enum { PREFETCHED_BYTES = 1536, SENDS_AHEAD = 2 };

/* The sender of the previous frame, who has most likely sent the next one too. */
struct recent_sender {
	struct net_path path;
	uint32_t face;
};

static bool has_moved(const struct face *face, const struct net_path *path, uint64_t now)
{
	const struct way *way = face_way(face);

	return now >= way->follow_from && memcmp(&way->path, path, sizeof(*path)) != 0;
}

static uint32_t find_sender(struct worker *worker, unsigned port, const struct net_path *path)
{
	/* The multicast face is untagged, so a sender on a VLAN gets a face of its own. */
	if (mac_is_group(path->local.mac) && !path->vlan)
		return atomic_load_explicit(&worker->dataplane->ports[port]->face,
		                            memory_order_relaxed);

	struct face_key key = face_key_on_port(port, path);
	struct face *face = face_table_find(worker->faces, &key);

	if (face && has_moved(face, path, worker->now))
		return FACE_NONE;
	if (UNLIKELY(!face))
		face = face_table_find_claimant(worker->faces, &key);
	if (UNLIKELY(!face))
		return FACE_NONE;
	face_note_heard(face, worker->now);
	return face_id(face);
}

/* The socket thread makes or moves the face and sends the frame back. */
static void introduce_sender(struct worker *worker, unsigned port, const struct net_packet *packet)
{
	struct span frame = {packet->payload.bytes, LESSER(packet->payload.length, LP_FRAME_MAX)};
	struct parcel *parcel =
		channel_put(&worker->outbound, FACE_NONE, frame, OUTBOUND_BYTES / 2);

	if (!parcel) {
		worker->counters->receive_queue_full++;
		return;
	}
	parcel->port = (uint8_t)port;
	parcel->path = packet->path;
}

/* Returns the face of an NDN frame, or FACE_NONE when the frame has been dealt with. */
ALWAYS_INLINE uint32_t face_of_frame(struct worker *worker, unsigned port,
                                     const struct net_packet *packet, struct recent_sender *recent)
{
	if (recent->face == FACE_NONE ||
	    memcmp(&recent->path, &packet->path, sizeof(recent->path)) != 0)
		*recent = (struct recent_sender){packet->path,
		                                 find_sender(worker, port, &packet->path)};
	if (UNLIKELY(recent->face == FACE_NONE))
		introduce_sender(worker, port, packet);
	return recent->face;
}

/* Returns whether there is an NDN frame. Anything else has been answered, kept or counted. */
ALWAYS_INLINE bool unwrap(struct worker *worker, unsigned port, const struct port *device,
                          const struct rte_mbuf *mbuf, uint8_t *scratch, struct net_packet *packet)
{
	struct link_writer *writer = &worker->outlets[port].writer;
	enum net_class class = link_unwrap(device, mbuf, scratch, packet);

	if (LIKELY(class == NET_NDN))
		return true;
	if (mbuf->pkt_len > LINK_FRAME_MAX) {
		worker->counters->frame_too_large++;
		return false;
	}
	return link_attend(writer, worker->ip_reassembly, class, packet, worker->now,
	                   worker->counters);
}

static void free_unused(struct rte_mbuf **burst, unsigned count)
{
	unsigned unused = 0;

	for (unsigned i = 0; i < count; i++)
		if (burst[i])
			burst[unused++] = burst[i];
	if (unused > 0)
		rte_pktmbuf_free_bulk(burst, unused);
}

void worker_handle_burst(struct worker *worker, unsigned port, struct rte_mbuf **received,
                         unsigned count, uint64_t now)
{
	const struct served_port *served = worker->dataplane->ports[port];
	uint32_t own_face = atomic_load_explicit(&served->face, memory_order_relaxed);
	const struct port *device = &served->port;
	struct recent_sender recent = {.face = FACE_NONE};
	struct frame frames[BURST_MAX];
	unsigned kept = 0;

	worker->now = now;
	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch(received[i], 1);
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = received[i];
		struct net_packet packet;
		uint32_t face = FACE_NONE;

		if (LIKELY(unwrap(worker, port, device, mbuf, worker->scratch[kept], &packet)))
			face = device->driver->has_ethernet
			               ? face_of_frame(worker, port, &packet, &recent)
			               : own_face;
		if (UNLIKELY(face == FACE_NONE)) {
			rte_pktmbuf_free(mbuf);
			continue;
		}
		frames[kept] =
			(struct frame){packet.payload.bytes, (uint32_t)packet.payload.length, face};
		received[kept++] = mbuf;
	}
	if (kept == 0)
		return;
	worker->burst = received;
	forwarder_receive(worker->forwarder, frames, kept, now);
	worker->burst = NULL;
	free_unused(received, kept);
}

static void count_link_result(struct io_counters *counters, enum link_result result)
{
	if (result == LINK_FRAGMENTED)
		counters->packets_fragmented++;
	else if (result == LINK_BACKLOG_FULL)
		counters->send_queue_full++;
	else
		counters->send_no_buffer++;
}

ALWAYS_INLINE void send_on_port(struct worker *worker, const struct face *face, struct send *send)
{
	struct outlet *outlet = &worker->outlets[face->port];
	struct rte_mbuf **spent =
		worker->burst && send->spent_frame >= 0 ? &worker->burst[send->spent_frame] : NULL;

	if (UNLIKELY(marker_is_due(&outlet->marker, &face->marking, outlet->backlog_bytes,
	                           worker->now))) {
		send->headers.fields |= LP_CONGESTION_MARK;
		worker->counters->marks_set++;
	}

	enum link_result result = link_write(&outlet->writer, &face_way(face)->link, &send->headers,
	                                     send->packet, spent);

	if (UNLIKELY(result != LINK_WRITTEN))
		count_link_result(worker->counters, result);
}

/*
 * One packet for very many faces can fill the channel, which the socket thread never leaves full.
 * A worker with ports has no time to wait for that.
 */
static NEVER_INLINE void await_room(struct worker *worker, size_t bytes)
{
	const struct timespec pause = timespec_of(50 * MICROSECOND);

	channel_publish(&worker->outbound);
	while (worker->intake_count == 0 && !channel_has_room(&worker->outbound, bytes) &&
	       clock_now() < worker->now + OUTBOUND_PATIENCE)
		nanosleep(&pause, NULL);
}

void worker_make_room(void *context)
{
	struct worker *worker = context;
	size_t bytes = BURST_MAX * parcel_size(LP_FRAME_MAX);

	if (UNLIKELY(!channel_has_room(&worker->outbound, bytes)))
		await_room(worker, bytes);
}

static NEVER_INLINE void send_on_socket(struct worker *worker, const struct send *send)
{
	struct parcel *parcel = channel_put(&worker->outbound, send->face, send->packet, 0);

	if (UNLIKELY(!parcel)) {
		await_room(worker, parcel_size(send->packet.length));
		parcel = channel_put(&worker->outbound, send->face, send->packet, 0);
	}
	if (UNLIKELY(!parcel)) {
		worker->counters->send_queue_full++;
		return;
	}
	parcel->kind = send->kind;
	parcel->headers = send->headers;
}

/* Cached Data is mostly cold. Loading it a few sends ahead overlaps that with the copying. */
ALWAYS_INLINE void prefetch_packet(const struct send *send)
{
	size_t length = LESSER(send->packet.length, PREFETCHED_BYTES);

	if (length > CACHE_LINE)
		prefetch_bytes(send->packet.bytes + CACHE_LINE, length - CACHE_LINE);
}

FLATTEN void worker_send(struct worker *worker, struct send *sends, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		const struct face *face = face_table_get(worker->faces, sends[i].face);

		if (i + SENDS_AHEAD < count && sends[i + SENDS_AHEAD].is_cold)
			prefetch_packet(&sends[i + SENDS_AHEAD]);

		if (UNLIKELY(!face))
			worker->counters->send_face_down++;
		else if (face->transport == TRANSPORT_PORT)
			send_on_port(worker, face, &sends[i]);
		else
			send_on_socket(worker, &sends[i]);
	}
}

void worker_transmit(void *context, struct send *sends, unsigned count)
{
	struct worker *worker = context;

	if (UNLIKELY(worker->tap_count > 0))
		worker_send_watched(worker, sends, count);
	else
		worker_send(worker, sends, count);
}

/* Half of the backlog is kept for the carrier's own frames. */
static unsigned collect_mail(struct worker *worker, unsigned port)
{
	struct link_writer *writer = &worker->outlets[port].writer;
	unsigned before = writer->count;

	for (uint64_t left = worker->outlets[port].passengers;
	     left != 0 && writer->count < PORT_BACKLOG / 2; left &= left - 1) {
		struct worker *passenger = worker->dataplane->workers[__builtin_ctzll(left)];

		writer->count += rte_ring_sc_dequeue_burst(passenger->outlets[port].mailbox,
		                                           (void **)writer->frames + writer->count,
		                                           4 * PORT_BURST, NULL);
	}
	return writer->count - before;
}

static unsigned post_to_carrier(struct worker *worker, struct outlet *outlet)
{
	struct link_writer *writer = &outlet->writer;

	if (writer->count == 0)
		return 0;

	unsigned posted = rte_ring_sp_enqueue_burst(outlet->mailbox, (void **)writer->frames,
	                                            writer->count, NULL);

	link_writer_shift(writer, posted);
	if (posted > 0)
		doorbell_ring(&worker->dataplane->workers[outlet->carrier]->bell);
	return posted;
}

bool worker_flush_outlet(struct worker *worker, unsigned port)
{
	struct outlet *outlet = &worker->outlets[port];
	struct link_writer *writer = &outlet->writer;
	unsigned moved = collect_mail(worker, port);

	if (UNLIKELY(atomic_load_explicit(&outlet->must_solicit, memory_order_relaxed)) &&
	    atomic_exchange(&outlet->must_solicit, false))
		link_solicit(writer, worker->now);

	if (UNLIKELY(atomic_load(&worker->dataplane->ports[port]->state) == PORT_DOWN))
		worker->counters->send_face_down += link_writer_discard(writer);
	else
		moved += outlet->mailbox ? post_to_carrier(worker, outlet) : link_flush(writer);
	outlet->backlog_bytes =
		writer->count ? (size_t)writer->count * writer->frames[0]->pkt_len : 0;
	return moved > 0;
}
