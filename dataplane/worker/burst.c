/* From received mbufs to the forwarder's frames. */
#include "io/net/batch.h"
#include "worker/faces/face_table.h"
#include "worker/faces/path_mtu.h"
#include "worker/worker.h"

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

/* Its frames share an mbuf, so none of them can give that to its reply. */
static void handle_batch(struct worker *worker, unsigned port, struct net_packet packet)
{
	struct batch batch = batch_of(packet.payload);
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
		forwarder_receive(worker->forwarder, frames, count, worker->now);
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
		return link_attend(&worker->outlets[port].writer, worker->ip_reassembly, class,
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

void worker_handle_burst(struct worker *worker, unsigned port, struct rte_mbuf **received,
                         unsigned count)
{
	const struct served_port *served = worker->dataplane->ports[port];
	uint32_t own_face = atomic_load_explicit(&served->face, memory_order_relaxed);
	const struct port *device = &served->port;
	struct recent_sender recent = {.face = FACE_NONE};
	struct frame frames[BURST_MAX];
	unsigned kept = 0;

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
	forwarder_receive(worker->forwarder, frames, kept, worker->now);
	worker->burst = NULL;
	free_unused(received, kept);
}
