/*
 * UDP faces. One that is configured or busy has a socket of its own, and so its own kernel buffers.
 * That socket is connected from its listener's address, so that the peer still sees the well-known
 * port, or is on any port if no listener can reach the peer. The others share their listener's.
 *
 *     listeners ────► socket thread ── inbound ──► the name's worker ──► sender ──► kernel
 *     own sockets ──► a receiver ───── feed ─────►
 *
 * Without ports, each worker has a receiver and a sender. With ports, the socket thread has the
 * only ones. It alone opens and closes sockets. Workers find them through the face table, and so
 * may keep one until their next pause.
 */
#pragma once

#include "worker/faces/datagram_receive.h"
#include "worker/faces/datagram_send.h"
#include "worker/faces/sockets.h"

/* A receiver or the socket thread reads about as many from a socket at once, in batches or not. */
enum { DATAGRAMS_IN_TURN = 128 };

/*
 * An on-demand face that sends this many in a tick gets its own socket. At 2,500 a second it costs
 * the socket thread about 0.1% of a core, so it takes hundreds of slower ones to keep that busy.
 */
enum { BUSY_DATAGRAMS = 256 };

/* Asked of the kernel each way. It grants twice that, and charges its own overhead to it. */
enum { SOCKET_BUFFER = 4 << 20 };

struct udp_socket {
	struct epoll_watch watch;
	bool is_wildcard;
	unsigned group_interface; /* 0 unless `address` is a multicast group that it has joined */
	_Atomic size_t backlog; /* in the kernel's send queue, when last measured */
	_Atomic uint64_t measured;

	/* Its reader's. */
	_Atomic unsigned batches_at_once CACHE_ALIGNED;
	_Atomic uint32_t heard; /* datagrams since the last tick */

	/* The socket thread's own. */
	struct sockaddr_storage address CACHE_ALIGNED;
	bool is_listener, may_have_input;
	struct udp_socket *listener; /* itself, or the one whose port it shares; or NULL */
	uint32_t local_end; /* in its senders' keys */
	struct face *owner; /* NULL for a listener, and once it is retired */
	struct datagram_receiver *receiver; /* NULL until it is handed over */
	uint64_t last_busy;
	struct ip_address source; /* that a connected one sends from and receives at */
	int receive_buffer;
	uint32_t overflows;
	uint64_t retired; /* the grace period after which no worker uses it; 0 while in use */
	LIST_ENTRY(udp_socket) next;
};

/* A new socket waits for what its peer had sent to the listener, which it must not overtake. */
struct handover {
	struct udp_socket *socket; /* NULL between handovers */
	size_t unread; /* the most of that in the listener's buffer, as the kernel counts it */
	bool is_marked; /* the listener holds none of it */
	uint64_t marks[WORKERS_MAX]; /* how far each inbound queue was written by then */
};

struct datagrams {
	/* Listeners and retired sockets, which the socket thread reads. */
	LIST_HEAD(, udp_socket) shared;
	LIST_HEAD(, udp_socket) own;
	struct handover handover;
	unsigned path_checks_left; /* in this tick */
	unsigned receiver_count;
	struct datagram_receiver *receivers[WORKERS_MAX];
	struct epoll_watch receiver_watch; /* with ports */
	bool receiver_may_have_input;
	struct datagram_sender sender;
	struct udp_reader reader;
};

/* Replies must come from the address that the peer wrote to, of which there may be several. */
static inline void datagram_note_heard(struct face *face, const struct udp_origin *origin,
                                       uint64_t now)
{
	uint64_t halves[2];

	face_note_heard(face, now);
	memcpy(halves, &origin->destination, sizeof(halves));
	for (unsigned i = 0; i < 2 && (halves[0] | halves[1]); i++)
		if (atomic_load_explicit(&face->peer.source[i], memory_order_relaxed) != halves[i])
			atomic_store_explicit(&face->peer.source[i], halves[i],
			                      memory_order_relaxed);
}

/* Zero until the peer has written to a wildcard socket. */
static inline struct ip_address datagram_source(const struct face *face)
{
	uint64_t halves[2] = {atomic_load_explicit(&face->peer.source[0], memory_order_relaxed),
	                      atomic_load_explicit(&face->peer.source[1], memory_order_relaxed)};

	return ip_from_v6(halves);
}

static inline struct udp_socket *datagram_own_socket(const struct face *face)
{
	/* Pairs with the socket thread's store, which publishes the socket. */
	return atomic_load_explicit(&face->peer.own, memory_order_acquire);
}

/* datagram.c */
struct net_end end_of(const struct sockaddr_storage *address);
bool ip_is_unspecified(struct ip_address ip);
void udp_socket_set_receive_buffer(struct udp_socket *udp, int bytes);
/* Takes the descriptor over, and closes it on failure. The caller puts the socket on a list. */
struct udp_socket *udp_socket_adopt(int descriptor, const struct sockaddr_storage *address);
struct face_key datagram_key(uint32_t local_end, const struct sockaddr_in6 *sender);
/* Fills in a new face that has its `address`. */
void datagram_bind_face(struct face *face, struct udp_socket *udp);

/* datagram_listen.c */
void datagram_on_readable(struct sockets *sockets, struct epoll_watch *watch, uint32_t events);

/* datagram_multicast.c */
void datagram_leave(const struct udp_socket *udp);

/* datagram_own.c */
/* Gives a face on a listener its own socket, if it can have one now. */
void datagram_separate(struct sockets *sockets, struct face *face);
void datagram_tend_socket(struct sockets *sockets, struct face *face);
/* After each read of a socket by the socket thread. */
void datagrams_note_read(struct datagrams *datagrams, const struct udp_socket *udp);
void datagrams_hand_over(struct sockets *sockets);

/* datagram_receive.c */
/* Any reader of the face table. NULL for a stranger. */
struct face *datagram_find_face(const struct face_table *faces, const struct face_key *key);
/* Returns whether the socket may hold more. */
bool udp_socket_read(struct udp_socket *udp, struct udp_reader *reader);
