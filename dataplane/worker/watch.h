/*
 * An operator's view of live packets, for `brink capture` and `brink trace`.
 *
 * Each worker copies what matches into a queue of its own, and counts what finds no room: it
 * never waits for a reader and makes no system call for one. The command thread empties the
 * queues into the reader's stream (commands/watches.c). With no watch, all this costs a branch.
 */
#pragma once

#include "forward/forwarder.h"
#include "worker/packet_queue.h"

enum { WATCHES_MAX = 4 };

struct worker;

struct watch_filter {
	uint32_t face; /* FACE_NONE for all */
	bool drops_only;
	struct span prefix; /* empty for all, even packets without a name */
};

/* One worker's share of a watch. */
struct tap {
	const struct watch_filter *filter;
	uint64_t lost; /* since its last trace record; the worker's while the tap is attached */
	struct packet_queue queue;
};

/* Errands for a worker, whose argument is a tap. */
void tap_attach(void *worker, void *tap);
void tap_detach(void *worker, void *tap);

/* worker_send, showing each packet and what became of it to the worker's taps. */
void worker_send_watched(struct worker *worker, struct send *sends, unsigned count);
