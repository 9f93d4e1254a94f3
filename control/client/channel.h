/* Carries NDNLPv2 frames in bursts over any socket or port. A channel belongs to one thread. */
#pragma once

#include <netinet/in.h>

#include "common/endpoint.h"
#include "io/net/address.h"
#include "ndn/reassembly.h"

enum { CHANNEL_BURST = 64 };

/* Where a frame came from, kept by value so that a late reply can still find its way. */
struct peer {
	uint32_t id; /* tells senders apart */
	union {
		struct sockaddr_in6 address; /* or a sockaddr_in */
		struct net_path path;
	};
};

struct channel_arrival {
	struct span wire;
	const struct peer *from;
};

struct channel_spec {
	struct endpoint endpoint;
	bool listen; /* wait for peers; over memif, be the server */
	bool offload; /* over udp://, have the kernel take and give datagrams in batches */
	uint64_t patience; /* how long to wait for the other end at the start */
	uint64_t mtu; /* of a port; 0 for the device's own */
	const char *remote; /* of a port with Ethernet; NULL is NDN's multicast group */
	const char *address, *gateway; /* for UDP on a port that the kernel does not own */
};

struct channel;

/* `to` is NULL for the channel's own remote end. */
struct channel_ops {
	/* The frames stay valid until the next call. */
	size_t (*receive)(struct channel *channel, struct channel_arrival arrivals[CHANNEL_BURST],
	                  uint64_t now);
	/* Whether this many frames, of LP_FRAME_MAX bytes in all, can be appended now. */
	bool (*has_room)(struct channel *channel, const struct peer *to, unsigned frames);
	/* After has_room: space for one frame of up to `mtu` bytes, which `commit` then queues. */
	uint8_t *(*reserve)(struct channel *channel, const struct peer *to);
	void (*commit)(struct channel *channel, size_t length);
	void (*flush)(struct channel *channel);
	/* Called when idle. Returns when there may be work, and by `until` at the latest. */
	void (*wait)(struct channel *channel, uint64_t until);
	void (*close)(struct channel *channel);
};

struct channel {
	const struct channel_ops *ops;
	size_t mtu;
	bool is_local; /* the other end takes /localhost commands */
	bool is_broken; /* for good, and `failure` says why */
	struct error failure;
	uint64_t malformed; /* frames that were not NDN */
	uint64_t unsent; /* frames that the socket or port refused */

	struct reassembly *reassembly;
	uint64_t next_sequence;
	uint8_t joined[NDN_PACKET_MAX];
};

/* NULL on failure. */
struct channel *channel_open(const struct channel_spec *spec, struct error *error);
/* The same, for a program without DPDK. errno says why a connection could not be made. */
struct channel *channel_open_socket(const struct channel_spec *spec, struct error *error);
void channel_close(struct channel *channel);

/* False unless the arrival is, or completes, a packet. The packet is valid until the next call. */
bool channel_unwrap(struct channel *channel, const struct channel_arrival *arrival,
                    struct lp_frame *frame, uint64_t now);

/*
 * Queues a packet, in fragments if need be. False, with nothing queued, while the channel is full.
 */
bool channel_send(struct channel *channel, const struct peer *to, const struct lp_headers *headers,
                  struct span packet);

static inline bool endpoint_is_socket(const struct endpoint *endpoint)
{
	return endpoint->kind == ENDPOINT_UNIX || endpoint->kind == ENDPOINT_TCP ||
	       endpoint->kind == ENDPOINT_UDP;
}
