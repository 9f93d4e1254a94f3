/*
 * Faces with link reliability. Each one's `arq` belongs to one worker, its home, so it needs no
 * lock. Other workers pass that one whatever they have for the face, by copy:
 *
 *     a numbered frame ──► home ──► arq_receive ──► forwarder
 *     forwarder ─────────► home ──► arq_send ─────► port or socket
 *
 * None of this exists until the first face has reliability on, and until then a worker pays one
 * test of `worker->reliability` for each burst.
 */
#pragma once

#include "worker/reliability/arq.h"
#include "worker/worker.h"

enum { RELIABLE_FACES_MAX = 512, RELIABLE_CALLERS_MAX = 256 };

/* One face's. A worker finds it through the face, and so may keep it until its next pause. */
struct reliable_link {
	struct arq *arq;

	/* The socket thread's own. */
	size_t mapped_bytes;
	unsigned slot;
	bool is_callers; /* on because of `on_demand` */
	uint64_t retired; /* the grace period after which no worker uses it */
	SLIST_ENTRY(reliable_link) next_retired;
} CACHE_ALIGNED;

/* One worker's. */
struct worker_reliability {
	const struct reliable_faces *faces;
	uint64_t deadline; /* none of its links needs it sooner */
	struct packet_queue from[]; /* each other worker */
};

/* The socket thread writes this. */
struct reliable_faces {
	_Atomic uint32_t ids[RELIABLE_FACES_MAX]; /* FACE_NONE in a free slot */
	_Atomic unsigned slots_used; /* at any time so far */
	unsigned caller_count;
	SLIST_HEAD(, reliable_link) retired;
};

/* setup.c, for the socket thread. */
/* For a face that has this id, or is about to be published with it. */
bool reliability_turn_on(struct sockets *sockets, struct face *face, uint32_t id, bool is_callers,
                         struct error *error);
void reliability_turn_off(struct sockets *sockets, struct face *face);
void reliability_tick(struct sockets *sockets);

/* traffic.c, for a worker that has_reliability. */
/*
 * Takes out of a burst the frames that this worker's forwarder must not see, and returns how many
 * are left. Their `mbufs`, unless that is NULL, are kept in step or freed.
 */
unsigned reliability_screen(struct worker *worker, struct frame *frames, struct rte_mbuf **mbufs,
                            unsigned count);
/* In place of worker_send_plain. */
void reliability_send(struct worker *worker, struct send *sends, unsigned count);
/* Handles what other workers have passed and the timers that are due. True if it worked. */
bool reliability_serve(struct worker *worker);
/* Publishes what this worker has passed to others. */
void reliability_flush(struct worker *worker);
/* When reliability_serve is next needed: 0 while anything passed waits. */
uint64_t reliability_deadline(struct worker *worker);
