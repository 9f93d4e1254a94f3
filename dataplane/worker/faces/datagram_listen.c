/*
 * The datagrams that the socket thread reads. A listener is always read, since its senders share
 * one buffer, and what a worker has no room for is dropped.
 */
#include "worker/faces/datagram.h"

void datagram_on_readable(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	(void)sockets;
	(void)events;
	OWNER_OF(watch, struct udp_socket, watch)->may_have_input = true;
}

/* Makes one if the sender is new to a listener's port. NULL if the datagram is dropped. */
static struct face *face_of(struct sockets *sockets, const struct udp_socket *udp,
                            const struct sockaddr_in6 *sender)
{
	struct face_key key = datagram_key(udp->local_end, sender);
	struct face *face = datagram_find_face(sockets->faces, &key);

	if (LIKELY(face))
		return face;
	if (!udp->listener) {
		sockets->counters->unknown_sender++;
		if (udp->owner)
			stray_replies_hint(sockets, udp->owner, &key);
		return NULL;
	}

	struct new_face made = face_begin(sockets, &datagram_transport, ON_DEMAND, 0);

	if (!made.face) {
		sockets->counters->face_table_full++;
		return NULL;
	}
	memcpy(&made.face->address, sender,
	       sender->sin6_family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(*sender));
	datagram_bind_face(made.face, udp->listener);
	return face_publish(sockets, made);
}

/* `face` is the sender's, or NULL if that is not known. Returns the same. */
static struct face *take(struct sockets *sockets, const struct udp_socket *udp, struct face *face,
                         const struct udp_origin *origin, struct span frame)
{
	if (UNLIKELY(frame.length > LP_FRAME_MAX)) {
		sockets->counters->frame_too_large++;
		return face;
	}
	if (!face) {
		face = face_of(sockets, udp, &origin->sender);
		if (UNLIKELY(!face))
			return NULL;
		datagram_note_heard(face, origin, sockets->now);
	}
	if (UNLIKELY(!sockets_deliver(sockets, face, frame)))
		sockets->counters->receive_queue_full++;
	if (UNLIKELY(++face->peer.heard_at_listener % BUSY_DATAGRAMS == 0))
		datagram_separate(sockets, face);
	return face;
}

static void read_shared(struct sockets *sockets, struct udp_socket *udp)
{
	struct udp_reader *reader = &sockets->datagrams->reader;
	const struct udp_datagram *datagram;
	struct face *face = NULL;

	udp->may_have_input = udp_socket_read(udp, reader);
	datagrams_note_read(sockets->datagrams, udp);
	while ((datagram = udp_reader_next(reader)))
		face = take(sockets, udp, datagram->is_first ? NULL : face, datagram->origin,
		            datagram->bytes);
}

/* They reach a socket on its own port, and a connected one just before it is connected. */
static bool take_strangers(struct sockets *sockets, struct packet_queue *strangers)
{
	unsigned count = 0;

	for (struct queued_packet *queued;
	     count < DATAGRAMS_IN_TURN && (queued = packet_queue_take(strangers)); count++) {
		const struct face *owner = face_table_get(sockets->faces, queued->face);

		if (owner)
			take(sockets, owner->peer.listener ?: datagram_own_socket(owner), NULL,
			     &queued->origin, queued_packet_span(queued));
		else
			sockets->counters->unknown_sender++;
	}
	if (count > 0)
		packet_queue_release(strangers);
	return count > 0;
}

/* With ports, for the workers. */
static bool receive_own(struct sockets *sockets)
{
	struct datagrams *datagrams = sockets->datagrams;

	if (!datagrams->receiver_may_have_input)
		return false;

	bool worked = datagram_receive(datagrams->receivers[0], sockets->now);

	datagrams->receiver_may_have_input = worked || datagrams->receivers[0]->waiting;
	return worked;
}

bool datagrams_read(struct sockets *sockets)
{
	struct datagrams *datagrams = sockets->datagrams;
	bool has_more = receive_own(sockets);
	struct udp_socket *udp;

	for (unsigned i = 0; i < datagrams->receiver_count; i++)
		has_more |= take_strangers(sockets, &datagrams->receivers[i]->strangers);
	LIST_FOREACH(udp, &datagrams->shared, next) {
		if (udp->may_have_input)
			read_shared(sockets, udp);
		has_more |= udp->may_have_input;
	}
	datagrams_hand_over(sockets);
	return has_more;
}
