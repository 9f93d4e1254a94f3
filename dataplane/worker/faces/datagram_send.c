#include "worker/faces/datagram_send.h"

#include <linux/sock_diag.h>

#include "worker/faces/datagram.h"

void datagram_sender_init(struct datagram_sender *sender, struct io_counters *counters)
{
	sender->counters = counters;
	sender->writer.makes_batches = udp_kernel_cuts_batches();
}

void datagram_flush(struct datagram_sender *sender)
{
	struct udp_tally *tally = &sender->writer.tally;

	if (sender->writer.count == 0)
		return;
	udp_writer_flush(&sender->writer);
	sender->counters->send_queue_full += tally->no_room;
	sender->counters->send_failed += tally->failed;
	sender->counters->udp_offloaded += tally->batched;
	sender->counters->udp_offload_refused += tally->refusals;
	*tally = (struct udp_tally){0};
}

void datagram_make_room(struct datagram_sender *sender, unsigned packets)
{
	if (!udp_writer_has_room(&sender->writer, packets, (size_t)packets * LP_FRAME_MAX))
		datagram_flush(sender);
}

static size_t backlog_of(struct udp_socket *udp, uint64_t now)
{
	uint32_t figures[SK_MEMINFO_VARS];
	socklen_t size = sizeof(figures);

	if (now >= atomic_load_explicit(&udp->measured, memory_order_relaxed) + MILLISECOND) {
		atomic_store(&udp->measured, now);
		if (getsockopt(udp->watch.descriptor, SOL_SOCKET, SO_MEMINFO, figures, &size) == 0)
			atomic_store(&udp->backlog, figures[SK_MEMINFO_WMEM_ALLOC]);
	}
	return atomic_load_explicit(&udp->backlog, memory_order_relaxed);
}

/* Senders share the face's schedule. One that finds it taken leaves the mark to the other. */
static bool is_due_for_mark(struct face *face, size_t backlog, uint64_t now)
{
	_Atomic enum marker_state *state = &face->peer.marker_state;

	if (LIKELY(backlog <= face->marking.threshold &&
	           atomic_load_explicit(state, memory_order_relaxed) == MARKER_IDLE))
		return false;
	/* Pairs with the store below, which publishes the marker. */
	if (atomic_exchange_explicit(state, MARKER_TAKEN, memory_order_acquire) == MARKER_TAKEN)
		return false;

	bool is_due = marker_is_due(&face->marker, &face->marking, backlog, now);

	atomic_store_explicit(state, face->marker.next_mark ? MARKER_RUNNING : MARKER_IDLE,
	                      memory_order_release);
	return is_due;
}

/*
 * A connected socket keeps the source address that it began with, even once the host has lost it.
 * So until the peer has chosen one of a wildcard listener's addresses, the listener sends. NULL if
 * the face is being removed.
 */
static struct udp_socket *socket_for(const struct face *face, struct ip_address source)
{
	struct udp_socket *own = datagram_own_socket(face);

	if (!own || (face->peer.listener && own->is_wildcard && ip_is_unspecified(source)))
		return face->peer.listener;
	return own;
}

void datagram_send(struct datagram_sender *sender, struct face *face, struct lp_headers *headers,
                   struct span packet, uint64_t now)
{
	struct udp_writer *writer = &sender->writer;
	struct lp_fragmenter fragmenter;
	struct udp_target target = {.id = atomic_load_explicit(&face->id, memory_order_relaxed),
	                            .source = datagram_source(face),
	                            .single_from = &face->peer.single_from};
	struct udp_socket *udp = socket_for(face, target.source);
	size_t mtu = face->mtu;

	if (UNLIKELY(!udp)) {
		sender->counters->send_face_down++;
		return;
	}
	target.descriptor = udp->watch.descriptor;
	memcpy(&target.address, &face->address, sizeof(target.address));
	if (UNLIKELY(is_due_for_mark(face, backlog_of(udp, now), now)))
		face_mark(face, headers, packet, sender->counters);
	if (LIKELY(lp_prefix_size(headers, packet.length) + packet.length <= mtu)) {
		datagram_make_room(sender, 1);
		udp_writer_commit(writer, &target,
		                  lp_put_frame(udp_writer_space(writer), headers, packet));
		return;
	}
	/* Once to learn how many sequence numbers to take. */
	lp_fragmenter_init(&fragmenter, headers, packet, mtu, 0);
	lp_fragmenter_init(&fragmenter, headers, packet, mtu,
	                   atomic_fetch_add(&face->peer.sequence, fragmenter.count));
	sender->counters->packets_fragmented++;
	for (unsigned i = 0; i < fragmenter.count; i++) {
		datagram_make_room(sender, 1);
		udp_writer_commit(writer, &target,
		                  lp_fragmenter_next(&fragmenter, udp_writer_space(writer)));
	}
}
