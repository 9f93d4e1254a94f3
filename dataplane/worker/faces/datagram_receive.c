#include "worker/faces/datagram_receive.h"

#include "worker/faces/datagram.h"
#include "worker/worker.h"

/* The largest Data in NDNLPv2 fragments, at the least MTU of IPv6. */
enum { FRAGMENTS_PER_REPLY = 8 };

struct face *datagram_find_face(const struct face_table *faces, const struct face_key *key)
{
	return face_table_find(faces, key) ?: face_table_find_claimant(faces, key);
}

bool udp_socket_read(struct udp_socket *udp, struct udp_reader *reader)
{
	unsigned most = atomic_load_explicit(&udp->batches_at_once, memory_order_relaxed);
	int count = udp_reader_fill(reader, udp->watch.descriptor, most);

	/* An ICMP error on a connected socket fails one call, and may have datagrams behind it. */
	if (count <= 0)
		return errno != EAGAIN && !udp->is_listener;

	unsigned batches = DATAGRAMS_IN_TURN * reader->count / reader->datagrams;

	atomic_store_explicit(&udp->batches_at_once,
	                      LESSER(GREATER(batches, 1u), (unsigned)UDP_READER_BATCHES),
	                      memory_order_relaxed);
	atomic_fetch_add_explicit(&udp->heard, reader->datagrams, memory_order_relaxed);
	return reader->count == most;
}

static void pass_stranger(struct datagram_receiver *receiver, const struct udp_datagram *datagram)
{
	struct queued_packet *queued =
		packet_queue_put(&receiver->strangers, receiver->owner, datagram->bytes, 0);

	if (queued)
		queued->origin = *datagram->origin;
	else
		receiver->counters->receive_queue_full++;
}

/* False if the frame must wait. */
static bool feed(struct datagram_receiver *receiver, uint32_t face, struct span frame)
{
	const struct dataplane *dataplane = receiver->dataplane;
	struct worker *worker = dataplane->workers[sockets_worker_for(dataplane, face, frame)];

	if (LIKELY(packet_queue_put(&worker->feeds[receiver->index], face, frame, 0)))
		return true;
	receiver->full_feed = &worker->feeds[receiver->index];
	return false;
}

/* A multicast face takes whatever its socket hears. */
static NEVER_INLINE uint32_t face_for_stranger(const struct datagram_receiver *receiver)
{
	const struct face *owner = face_table_get(receiver->dataplane->faces, receiver->owner);

	return owner && datagram_group_interface(owner) ? receiver->owner : FACE_NONE;
}

static uint32_t face_of(struct datagram_receiver *receiver, const struct udp_origin *origin,
                        uint64_t now)
{
	struct face_key key = datagram_key(receiver->local_end, &origin->sender);
	struct face *face = datagram_find_face(receiver->dataplane->faces, &key);

	if (UNLIKELY(!face))
		return face_for_stranger(receiver);
	datagram_note_heard(face, origin, now);
	return face_id(face);
}

/* Returns how many datagrams it is done with. */
static unsigned pass_on(struct datagram_receiver *receiver, uint64_t now)
{
	const struct udp_datagram *datagram =
		receiver->waiting ?: udp_reader_next(&receiver->reader);
	uint32_t face = FACE_NONE;
	unsigned count = 0;

	for (; datagram; datagram = udp_reader_next(&receiver->reader), count++) {
		if (datagram->is_first || count == 0)
			face = face_of(receiver, datagram->origin, now);
		if (UNLIKELY(datagram->bytes.length > LP_FRAME_MAX))
			receiver->counters->frame_too_large++;
		else if (UNLIKELY(face == FACE_NONE))
			pass_stranger(receiver, datagram);
		else if (!feed(receiver, face, datagram->bytes))
			break;
	}
	receiver->waiting = datagram;
	return count;
}

static uint64_t datagrams_owed(const struct datagram_receiver *receiver, uint32_t face)
{
	struct face_counters counters;

	page_sum_face(receiver->dataplane->page, face, &counters);
	return counters.pending * FRAGMENTS_PER_REPLY;
}

/*
 * A socket's turn is one read, and as many more as the replies that it owes may take. Otherwise
 * several askers would overflow their upstream's buffer, and cost everyone their Data.
 */
static void read_next_socket(struct datagram_receiver *receiver)
{
	uint32_t owner = receiver->ready[receiver->ready_taken].data.u32;
	const struct face *face = face_table_get(receiver->dataplane->faces, owner);
	struct udp_socket *udp = face ? datagram_own_socket(face) : NULL;

	receiver->owner = owner;
	receiver->local_end = face ? face->key.local_end : 0;
	if (udp && udp_socket_read(udp, &receiver->reader)) {
		uint64_t owed = receiver->owed ?: datagrams_owed(receiver, owner);

		receiver->owed = owed - LESSER(owed, GREATER(receiver->reader.datagrams, 1u));
	} else {
		receiver->owed = 0;
	}
	receiver->ready_taken += receiver->owed == 0;
}

/* The set is level-triggered, so a socket that holds more comes up again, behind the others. */
static void find_ready_sockets(struct datagram_receiver *receiver)
{
	int count = 0;

	if (atomic_load_explicit(&receiver->socket_count, memory_order_relaxed) > 0)
		count = epoll_wait(receiver->epoll, receiver->ready, RECEIVER_EVENTS, 0);
	receiver->ready_count = count > 0 ? (unsigned)count : 0;
	receiver->ready_taken = 0;
}

bool datagram_receive(struct datagram_receiver *receiver, uint64_t now)
{
	const struct dataplane *dataplane = receiver->dataplane;
	unsigned count = pass_on(receiver, now);
	bool worked = count > 0;

	if (!receiver->waiting && receiver->ready_taken == receiver->ready_count)
		find_ready_sockets(receiver);
	while (!receiver->waiting && count < DATAGRAMS_IN_TURN &&
	       receiver->ready_taken < receiver->ready_count) {
		read_next_socket(receiver);
		count += pass_on(receiver, now);
		worked = true;
	}
	if (count == 0)
		return worked;
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		packet_queue_publish(&dataplane->workers[i]->feeds[receiver->index]);
	packet_queue_publish(&receiver->strangers);
	return true;
}
