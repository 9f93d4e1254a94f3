/*
 * What each kind of face does for the socket thread. common/schemes.h lists them, and sockets.h
 * declares what they call:
 *
 *   to listen      put the listener in `sockets->listeners`, so that it is closed at the end
 *   for a caller   face_begin, fill in `remote` and `local`, and face_publish
 *   to receive     sockets_watch, which is edge-triggered; then sockets_deliver and face_note_heard
 *   to send        lp_put_frame, or fragments if the frame would exceed `mtu`
 *   to close       face_destroy, from `tick` and never from a watch
 *
 * A face's state goes in `face->own`.
 */
#pragma once

#include "common/endpoint.h"

struct face;
struct queued_packet;
struct sockets;

struct transport_ops {
	/* Opens a listener, and gives the URI that it has bound. */
	bool (*listen)(struct sockets *sockets, const struct endpoint *endpoint,
	               char uri[ENDPOINT_TEXT_MAX], struct error *error);
	/* Optional. Readies a new outgoing face, which has its `address`, for its settings. */
	void (*aim)(struct face *face);
	/* Opens its socket, and fills in `remote` and `local`. On failure it is never published. */
	bool (*connect)(struct sockets *sockets, struct face *face, struct error *error);
	/* A packet that a worker has queued. NULL if workers always send for themselves. */
	void (*send)(struct sockets *sockets, struct face *face, struct queued_packet *queued);

	/* The rest are optional. */
	bool has_connections; /* so a caller's face lasts until it hangs up, however idle */
	void (*start)(struct sockets *sockets, struct face *face); /* once it is in the table */
	void (*tick)(struct sockets *sockets, struct face *face); /* ten times a second */
	void (*detach)(struct sockets *sockets, struct face *face); /* before it is destroyed */
	/* After any change of settings, in place of setting `mtu`. An MTU of 0 is no change. */
	void (*adjust)(struct sockets *sockets, struct face *face, uint64_t mtu);
};

#define X(id, name, form, uses, port, transport) extern const struct transport_ops transport;
SCHEMES(X, SKIP_SCHEME)
#undef X

/* NULL for a port's scheme. */
const struct transport_ops *transport_of(enum endpoint_kind scheme);
