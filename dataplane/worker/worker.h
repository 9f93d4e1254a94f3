/*
 * A worker: one forwarder, the port queues that it polls, and packet queues to the socket thread.
 */
#pragma once

#include <poll.h>

#include "common/thread.h"
#include "common/thread_call.h"
#include "io/congestion.h"
#include "io/link.h"
#include "io/net/known_paths.h"
#include "worker/dataplane.h"
#include "worker/load_meter.h"
#include "worker/packet_queue.h"

#define INBOUND_BYTES (1 * MIB)
#define OUTBOUND_BYTES (2 * MIB)

struct rte_ring;

/* A queue that this worker receives from. */
struct rx_queue {
	uint8_t port, queue;
};

/*
 * This worker's transmit queue on one port. Where a device has too few, workers share one: its
 * owner calls the device, and its other users pass their frames to the owner through a ring.
 */
struct tx_queue {
	struct rte_ring *to_owner; /* NULL in the owner */
	unsigned owner;
	uint64_t users; /* a bit for each worker whose `to_owner` this one empties */
	size_t backlog_bytes; /* about what the last flush left waiting */
	_Atomic bool must_solicit; /* set by the socket thread */
	struct marker marker;
	struct link_writer writer;
};

struct worker {
	struct dataplane *dataplane;
	struct face_table *faces;
	struct forwarder *forwarder;
	struct disk_port *disk; /* NULL without one */
	_Atomic(struct worker_reliability *) reliability; /* NULL until a face has had it on */
	struct io_counters *counters;
	unsigned index, tap_count;
	uint64_t (*clock)(void); /* the benchmark has its own */
	uint64_t now;
	struct rte_mbuf **burst; /* being handled, in the order of its frames; NULL if not mbufs */

	struct tx_queue *tx_queues; /* one for each port */
	/* Both NULL with ports, which leave no time for system calls. */
	struct datagram_sender *udp_sender;
	struct datagram_receiver *udp_receiver;
	struct packet_queue *feeds; /* from each thread that reads UDP faces' own sockets */
	unsigned feed_count;
	unsigned last_taken; /* 0 for `inbound`, and then the feeds */
	struct rx_queue *rx_queues;
	unsigned rx_queue_count;
	uint8_t *dispatch_rings; /* a ring of received mbufs from each worker, if there are ports */
	struct pollfd
		*watched; /* the doorbell, then each rx_queue's descriptor or the receiver's */
	uint8_t (*scratch)[LINK_FRAME_MAX]; /* for each frame of a burst */
	struct ip_reassembly *ip_reassembly;
	uint64_t params_seen;
	uint64_t maintain_from; /* under traffic, no sooner than this */
	struct tap *taps[WATCHES_MAX];
	struct thread thread;
	const struct forwarder_counters *forwarder_counters;
	struct load_meter load_meter;

	struct packet_queue inbound, outbound; /* from and to the socket thread */
	struct thread_call thread_call CACHE_ALIGNED; /* its runner is this structure */
	struct doorbell bell;
	_Atomic uint64_t busy_until CACHE_ALIGNED; /* with its own receive queues */
	struct known_paths known_paths CACHE_ALIGNED;
};

static inline struct worker_reliability *worker_reliability(const struct worker *worker)
{
	/* Pairs with the socket thread's store, which publishes the contents. */
	return atomic_load_explicit(&worker->reliability, memory_order_acquire);
}

size_t worker_memory(unsigned workers, unsigned ports);

/* Sets dataplane->workers[index]. On failure errno says why. */
bool worker_create(struct dataplane *dataplane, unsigned index);
bool worker_start(struct worker *worker, struct error *error);
/* After dataplane->is_stopping is set. */
void worker_stop(struct worker *worker);

enum turn { TURN_IDLE, TURN_WORKED, TURN_PORT_TRAFFIC };

/* Once round the worker's loop, without its sleep. */
enum turn worker_turn(struct worker *worker);

/* From another thread: has the worker take these steps as maintenance, and waits for the last. */
void worker_take_steps(struct worker *worker, bool (*step)(void *worker, void *argument),
                       void *argument);

/*
 * The whole path of up to BURST_MAX received mbufs, which it takes over. It calls no device: what
 * is to be sent is left in worker->tx_queues[port].writer.
 */
void worker_handle_burst(struct worker *worker, unsigned port, struct rte_mbuf **received,
                         unsigned count);

/* The same for frames that have no mbuf of their own. It may rearrange `frames`. */
void worker_receive(struct worker *worker, struct frame *frames, unsigned count);

/* A ring of received mbufs, from one worker to another. */
size_t dispatch_ring_memory(void);

/*
 * While this worker is busy, passes what it can of a burst to others, and may receive more. Returns
 * how many mbufs are left in `received` for this one.
 */
unsigned dispatch_burst(struct worker *worker, struct rx_queue rx_queue,
                        struct rte_mbuf *received[2 * PORT_BURST], unsigned count);
/* Handles a burst from each worker that has passed any. */
bool dispatch_take(struct worker *worker);
bool dispatch_has_frames(const struct worker *worker);

/* The forwarder's transmit hook. */
void worker_transmit(void *context, struct send *sends, unsigned count);
/* The forwarder's make_room hook. */
void worker_make_room(void *context);
/* worker_transmit, unseen by any watch. */
void worker_send(struct worker *worker, struct send *sends, unsigned count);
/* worker_send, without link reliability. */
void worker_send_plain(struct worker *worker, struct send *sends, unsigned count);

/* Passes on the frames that wait for a port, others' too. True if any moved. */
bool worker_flush_tx(struct worker *worker, unsigned port);
