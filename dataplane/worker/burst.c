/* From received mbufs to the forwarder's frames. */
#include "io/mbuf.h"
#include "io/net/batch.h"
#include "worker/faces/face_table.h"
#include "worker/faces/path_mtu.h"
#include "worker/reliability/reliability.h"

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
	struct queued_packet *queued =
		packet_queue_put(&worker->outbound, FACE_NONE, frame, OUTBOUND_BYTES / 2);

	if (!queued) {
		worker->counters->receive_queue_full++;
		return;
	}
	queued->port = (uint8_t)port;
	queued->path = packet->path;
}

void worker_receive(struct worker *worker, struct frame *frames, unsigned count)
{
	if (UNLIKELY(worker_reliability(worker)))
		count = reliability_screen(worker, frames, NULL, count);
	forwarder_receive(worker->forwarder, frames, count, worker->now);
}

/* Its frames share an mbuf, so none of them can give that to its reply. */
static void handle_batch(struct worker *worker, unsigned port, struct net_packet packet)
{
	struct segment_batch batch = batch_of(packet.payload);
	uint32_t face = find_sender(worker, port, &packet.path);
	struct frame frames[BURST_MAX];

	worker->counters->batches_split++;
	while (face == FACE_NONE && batch.rest.length > 0) {
		packet.payload = batch_next(&batch);
		introduce_sender(worker, port, &packet);
	}
	while (batch.rest.length > 0) {
		unsigned count = 0;

		while (count < BURST_MAX && batch.rest.length > 0) {
			struct span frame = batch_next(&batch);

			frames[count++] = (struct frame){frame.bytes, (uint32_t)frame.length, face};
		}
		worker_receive(worker, frames, count);
	}
}

static NEVER_INLINE bool attend(struct worker *worker, unsigned port, enum net_class class,
                                struct net_packet *packet)
{
	struct too_big report;

	if (class == NET_BATCH)
		handle_batch(worker, port, *packet);
	else if (class == NET_ICMP && too_big_read(packet, NDN_PORT, &report) &&
	         path_mtu_report(worker->dataplane, port, &report))
		worker->counters->path_too_narrow++;
	else
		return link_attend(&worker->tx_queues[port].writer, worker->ip_reassembly, class,
		                   packet, worker->now, worker->counters);
	return false;
}

/* Returns whether there is an NDN frame. Anything else has been answered, kept or counted. */
ALWAYS_INLINE bool unwrap(struct worker *worker, unsigned port, const struct port *device,
                          const struct rte_mbuf *mbuf, uint8_t *scratch, struct net_packet *packet)
{
	enum net_class class = link_unwrap(device, mbuf, scratch, packet);

	if (LIKELY(class == NET_NDN))
		return true;
	if (mbuf->pkt_len > LINK_FRAME_MAX) {
		worker->counters->frame_too_large++;
		return false;
	}
	return attend(worker, port, class, packet);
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

/* Such a frame has all of its path in its first bytes. */
ALWAYS_INLINE bool is_plain(const struct rte_mbuf *mbuf)
{
	return mbuf->nb_segs == 1 && !(mbuf->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED);
}

ALWAYS_INLINE struct span bytes_of(const struct rte_mbuf *mbuf)
{
	return (struct span){rte_pktmbuf_mtod(mbuf, const uint8_t *), mbuf->data_len};
}

/* Returns the face of an NDN frame, or FACE_NONE when the frame has been dealt with. */
static NEVER_INLINE uint32_t examine(struct worker *worker, unsigned port,
                                     const struct rte_mbuf *mbuf, uint8_t *scratch,
                                     struct span *payload)
{
	const struct served_port *served = worker->dataplane->ports[port];
	struct net_packet packet;

	if (!unwrap(worker, port, &served->port, mbuf, scratch, &packet))
		return FACE_NONE;
	*payload = packet.payload;
	if (!served->port.driver->has_ethernet)
		return atomic_load_explicit(&served->face, memory_order_relaxed);

	uint32_t face = find_sender(worker, port, &packet.path);

	if (face == FACE_NONE)
		introduce_sender(worker, port, &packet);
	else if (is_plain(mbuf))
		known_path_learn(known_path_slot(&worker->known_paths, bytes_of(mbuf).bytes), port,
		                 bytes_of(mbuf), &packet, face, worker->now);
	return face;
}

/* FACE_NONE if the frame has to be examined. */
ALWAYS_INLINE uint32_t recognise(struct worker *worker, unsigned port, const struct port *device,
                                 const struct rte_mbuf *mbuf, const struct known_path *known,
                                 struct span *payload)
{
	bool fits =
		is_plain(mbuf) && known_path_fits(known, port, bytes_of(mbuf),
	                                          link_hints(device, mbuf), worker->now, payload);

	return fits && face_table_get(worker->faces, known->face) ? known->face : FACE_NONE;
}

/* With many senders, each step waits for memory, so it is taken for the whole burst at once. */
static void load_senders(struct worker *worker, struct rte_mbuf *const *received, unsigned count,
                         const struct known_path **known)
{
	const struct face_table *faces = worker->faces;

	for (unsigned i = 0; i < count; i++)
		cpu_prefetch_frame(received[i], true);
	for (unsigned i = 0; i < count; i++) {
		known[i] = known_path_slot(&worker->known_paths, bytes_of(received[i]).bytes);
		__builtin_prefetch(known[i]);
		__builtin_prefetch(&known[i]->header_length);
	}
	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch(&faces->slots[known[i]->face & faces->mask]);
}

void worker_handle_burst(struct worker *worker, unsigned port, struct rte_mbuf **received,
                         unsigned count)
{
	const struct served_port *served = worker->dataplane->ports[port];
	uint32_t own_face = atomic_load_explicit(&served->face, memory_order_relaxed);
	const struct port *device = &served->port;
	bool has_ethernet = device->driver->has_ethernet;
	const struct known_path *known[BURST_MAX];
	struct frame frames[BURST_MAX];
	unsigned kept = 0;

	for (unsigned i = 0; i < count; i++)
		__builtin_prefetch(received[i], 1);
	if (has_ethernet)
		load_senders(worker, received, count, known);
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = received[i];
		struct span payload = bytes_of(mbuf);
		uint32_t face = mbuf->nb_segs == 1 ? own_face : FACE_NONE;

		if (has_ethernet)
			face = recognise(worker, port, device, mbuf, known[i], &payload);
		if (UNLIKELY(face == FACE_NONE)) {
			struct span found = {0};

			face = examine(worker, port, mbuf, worker->scratch[kept], &found);
			payload = found;
		}
		if (UNLIKELY(face == FACE_NONE)) {
			rte_pktmbuf_free(mbuf);
			continue;
		}
		frames[kept] = (struct frame){payload.bytes, (uint32_t)payload.length, face};
		received[kept++] = mbuf;
	}
	if (UNLIKELY(worker_reliability(worker)))
		kept = reliability_screen(worker, frames, received, kept);
	if (kept == 0)
		return;
	worker->burst = received;
	forwarder_receive(worker->forwarder, frames, kept, worker->now);
	worker->burst = NULL;
	free_unused(received, kept);
}
