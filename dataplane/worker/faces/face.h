/* A face with its transport. The socket thread alone makes, changes and removes faces. */
#pragma once

#include <jansson.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "io/byte_queue.h"
#include "io/congestion.h"
#include "io/link.h"
#include "io/net/other_addresses.h"
#include "worker/faces/transport.h"

enum persistency { ON_DEMAND, PERSISTENT, PERMANENT };

enum { FACE_NAME_MAX = 128 };

/* A descriptor in the socket thread's epoll set. `ready` must not free anything. */
struct epoll_watch {
	int descriptor;
	void (*ready)(struct sockets *sockets, struct epoll_watch *watch, uint32_t events);
};

/* Who sent a frame. It has no padding. */
struct face_key {
	struct net_path path;
	uint32_t local_end; /* a port's index, or a number above those for each UDP socket */
	uint32_t scope; /* the interface of a link-local IPv6 address */
};

enum stream_state {
	STREAM_CLOSED,
	STREAM_CONNECTING,
	STREAM_OPEN,
	STREAM_ENDING, /* the peer has finished, but the workers may still hold its last frames */
};

struct stream {
	struct epoll_watch watch;
	enum stream_state state;
	bool is_outgoing;
	bool has_connected; /* outgoing, and at least once */
	bool may_have_input, has_hung_up;
	bool is_listed_to_read, is_listed_to_write, is_write_blocked;
	bool is_inspected; /* by registrations.c: it is management's, or has `registrations` */
	uint64_t deadline; /* of the attempt to connect, or of the wait before the next */
	uint64_t opened, retry_delay;
	uint64_t ending_round;
	struct byte_queue input, output;
	struct byte_queue waiting; /* Interests without credit */
	uint64_t delivered_bytes, interests_end; /* the second as the last Interest went */
	uint64_t crowded_since, last_data; /* the first is 0 unless it nears its share of the PIT */
	uint32_t credit; /* Interests that may go before the next look */
	/* By which its largest Data lately was less than a packet may be. */
	uint32_t reply_shortfall;
	size_t cut_frame; /* bytes at the head of `output` that finish a frame already begun */
	size_t backlog; /* what the last write left over */
	struct websocket *websocket; /* NULL on a plain stream; else `output` holds its frames */
	struct registrations *registrations; /* NULL unless some await their replies */
	size_t held_bytes; /* of the Interests that wait with them */
	TAILQ_ENTRY(face) in_readers, in_writers, in_endings;
};

enum marker_state { MARKER_IDLE, MARKER_RUNNING, MARKER_TAKEN };

/* Workers that serve the face use this too, and its `address` and `marker`. */
struct datagram_peer {
	struct udp_socket *listener; /* NULL if none can reach the peer */
	_Atomic(struct udp_socket *) own; /* NULL while it has only its listener's socket */
	/*
	 * The address at which it last reached a wildcard socket; zero before that. A sender that
	 * reads it as it moves to another IPv6 network may lose that packet, as `send_failed`.
	 */
	_Atomic uint64_t source[2];
	_Atomic uint64_t sequence;
	_Atomic uint16_t single_from; /* see struct udp_target */
	_Atomic enum marker_state marker_state;

	/* The socket thread's own. */
	enum { PATH_UNKNOWN, PATH_KEEPS_BATCHES_WHOLE, PATH_CUTS_BATCHES } path;
	uint32_t heard_at_listener; /* datagrams in this tick */
	uint64_t next_attempt; /* at a socket of its own; 0 unless one has failed */
	uint64_t next_move; /* of that socket to another address of ours */
};

/* How a port's face is reached. Workers read one while the socket thread prepares the other. */
struct way {
	struct link link;
	struct net_path path;
	uint64_t follow_from; /* when a frame on another path may next move the face; or NEVER */
};

/* See path_mtu.h. An MTU of 0 is the port's own. */
struct path_mtu {
	_Atomic uint16_t news; /* a router's report, which a worker leaves here */
	uint16_t reported, of_kernel, in_force;
	uint64_t reported_until, next_look;
};

struct port_peer {
	struct path_mtu path_mtu;
	struct net_path path; /* the latest known, which `is_outdated` says the way lacks */
	bool is_outdated;
	bool is_requested; /* made by request, so Brink must find the way itself */
	bool lacks_neighbour;
	uint64_t next_resolution;
	uint64_t way_left; /* the grace period after which no worker reads the other way */
};

/* What stray_replies.c last saw of a UDP face. */
struct reply_survey {
	uint64_t interests, replies;
	uint64_t next_hint;
	bool is_silent; /* although it was asked */
};

struct face {
	/* What workers read. Its `id`, `transport`, `port` and `key` never change. */
	_Atomic uint32_t id; /* FACE_NONE in a free slot */
	uint16_t mtu; /* the largest NDNLPv2 frame */
	uint8_t port;
	_Atomic bool owes_mark; /* see face_mark */
	const struct transport_ops *transport;
	struct marking marking;
	_Atomic(const struct way *) way; /* on a port */
	struct way ways[2];
	struct face_key key;
	_Atomic(struct face *) next_in_bucket;
	_Atomic uint64_t last_heard;
	_Atomic(struct reliable_link *) reliable_link; /* NULL while reliability is off */

	/* The socket thread's own, except as struct datagram_peer says. */
	TAILQ_ENTRY(face) in_table CACHE_ALIGNED;
	uint64_t retired; /* the grace period that must end before the slot is used again */
	bool is_indexed;
	unsigned flags; /* enum face_flag */
	enum persistency persistency;
	struct sockaddr_storage address; /* of an IP peer, or an outgoing face's path */
	struct other_addresses other_addresses;
	struct reply_survey survey;
	struct marker marker;
	union {
		struct stream stream;
		struct datagram_peer peer;
		struct port_peer on_port;
		void *state; /* for a transport with no member here */
	};
	json_t *credentials; /* of a Unix socket's peer, or a WebSocket's origin */
	char name[FACE_NAME_MAX];
	char remote[ENDPOINT_TEXT_MAX], local[ENDPOINT_TEXT_MAX];
};

TAILQ_HEAD(face_list, face);

static inline uint32_t face_id(const struct face *face)
{
	/* Pairs with face_table_add, which publishes the rest of the face. */
	return atomic_load_explicit(&face->id, memory_order_acquire);
}

static inline const struct way *face_way(const struct face *face)
{
	/* Pairs with the socket thread's store, which publishes the way's contents. */
	return atomic_load_explicit(&face->way, memory_order_acquire);
}

static inline struct reliable_link *face_reliable_link(const struct face *face)
{
	/* Pairs with reliability_turn_on, which publishes the link. */
	return atomic_load_explicit(&face->reliable_link, memory_order_acquire);
}

/* Link reliability hands over finished frames, so their mark goes on the face's next packet. */
static inline void face_mark(struct face *face, struct lp_headers *headers, struct span packet,
                             struct io_counters *counters)
{
	if (lp_is_framed(packet)) {
		atomic_store(&face->owes_mark, true);
		return;
	}
	headers->fields |= LP_CONGESTION_MARK;
	counters->marks_set++;
}

/* For the socket thread. */
static inline bool face_is_udp(const struct face *face)
{
	return face->transport == &datagram_transport ||
	       (face->transport == &port_transport && face->on_port.path.kind != NET_ETHER);
}

/* A UDP peer is the same whichever router, VLAN or address of ours its frames come by. */
static inline struct face_key face_key_on_port(unsigned port, const struct net_path *path)
{
	struct face_key key = {.path = {.remote = path->remote, .kind = path->kind},
	                       .local_end = port};

	if (path->kind == NET_ETHER)
		key.path.vlan = path->vlan;
	else
		memset(key.path.remote.mac, 0, MAC_SIZE);
	return key;
}

/* Coarse, so that workers seldom write to a line that they all read. */
static inline void face_note_heard(struct face *face, uint64_t now)
{
	if (now > atomic_load_explicit(&face->last_heard, memory_order_relaxed) + 10 * MILLISECOND)
		atomic_store_explicit(&face->last_heard, now, memory_order_relaxed);
}

/* Of an IP address. */
static inline socklen_t address_size(const struct sockaddr_storage *address)
{
	return address->ss_family == AF_INET ? sizeof(struct sockaddr_in)
	                                     : sizeof(struct sockaddr_in6);
}

static inline bool set_socket_option(int descriptor, int level, int option, int value)
{
	return setsockopt(descriptor, level, option, &value, sizeof(value)) == 0;
}
