/* Sending on UDP faces, from the socket thread or from a worker. */
#pragma once

#include "api/io_counters.h"
#include "io/udp_batch.h"
#include "worker/faces/face.h"

/* One thread's. A worker must flush it before it next pauses as a reader of the face table. */
struct datagram_sender {
	struct io_counters *counters;
	struct udp_writer writer;
};

/* The sender is zeroed memory. */
void datagram_sender_init(struct datagram_sender *sender, struct io_counters *counters);
/* Copies the packet, and may add a congestion mark to its headers. */
void datagram_send(struct datagram_sender *sender, struct face *face, struct lp_headers *headers,
                   struct span packet, uint64_t now);
void datagram_flush(struct datagram_sender *sender);
/* Flushes unless that many packets fit, each in one datagram. */
void datagram_make_room(struct datagram_sender *sender, unsigned packets);
