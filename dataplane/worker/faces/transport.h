/* What each kind of face does for the socket thread. A kind is one file and one row here. */
#pragma once

#include "common/endpoint.h"

struct face;
struct queued_packet;
struct sockets;

/* X(ID, table) */
#define TRANSPORTS(X)                   \
	X(STREAM, stream_transport)     \
	X(DATAGRAM, datagram_transport) \
	X(PORT, port_transport)

enum transport {
#define X(id, table) TRANSPORT_##id,
	TRANSPORTS(X)
#undef X
		TRANSPORT_COUNT
};

struct transport_ops {
	/* The URI schemes that it takes, as a bit for each enum endpoint_kind. */
	unsigned listens_on, connects_to;
	/* Opens a listener, and gives the URI that it has bound. */
	bool (*listen)(struct sockets *sockets, const struct endpoint *endpoint,
	               char uri[ENDPOINT_TEXT_MAX], struct error *error);
	/* Optional. Readies a new outgoing face, which has its `address`, for its settings. */
	void (*aim)(struct face *face);
	/* Follows the settings. On failure the face is never published. */
	bool (*connect)(struct sockets *sockets, struct face *face, struct error *error);
	/* A packet that a worker has queued. NULL if workers always send for themselves. */
	void (*send)(struct sockets *sockets, struct face *face, struct queued_packet *queued);

	/* The rest are optional. */
	void (*start)(struct sockets *sockets, struct face *face); /* once it is in the table */
	void (*tick)(struct sockets *sockets, struct face *face); /* ten times a second */
	void (*detach)(struct sockets *sockets, struct face *face); /* before it is destroyed */
	/* After any change of settings, in place of setting `mtu`. An MTU of 0 is no change. */
	void (*adjust)(struct sockets *sockets, struct face *face, uint64_t mtu);
};

#define X(id, table) extern const struct transport_ops table;
TRANSPORTS(X)
#undef X

extern const struct transport_ops *const transports[TRANSPORT_COUNT];

/* Both give TRANSPORT_COUNT if none takes that scheme. */
enum transport transport_listening_on(enum endpoint_kind scheme);
enum transport transport_connecting_to(enum endpoint_kind scheme);
