/*
 * What each kind of face does for the socket thread. common/schemes.h lists them, and sockets.h
 * declares what they call:
 *
 *   to listen      calloc a `struct listener` into `sockets->listeners`, which closes and frees it
 *   for a caller   face_begin, fill in `remote` and `local`, and face_publish
 *   to receive     sockets_watch, which is edge-triggered; then sockets_deliver and face_note_heard
 *   to send        lp_put_frame (ndn/lp.h), or fragments if the frame would exceed `mtu`
 *   to reconnect   face_set_up, from `tick`; `connect` may succeed with FACE_DOWN set
 *   to close       face_destroy, from `tick` and never from a watch
 *
 * What cannot be delivered or sent must wait, or count as `receive_queue_full` or
 * `send_queue_full`. A face's state goes in `face->state`.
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
	/*
	 * Opens its socket, and fills in `local`, and `remote` as endpoint_format writes it. On
	 * failure it frees what it made, since `detach` is not called.
	 */
	bool (*connect)(struct sockets *sockets, struct face *face, struct error *error);
	/* Must not block, or keep `queued`. NULL if workers always send for themselves. */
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
