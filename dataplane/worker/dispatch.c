/*
 * Spreads one busy receive queue over the workers, since a NIC puts a tunnel or raw Ethernet on a
 * single queue.
 *
 * A receiver that keeps up handles everything itself. While some of its bursts come full, it passes
 * each mbuf to the worker that owns the name, unless that one is as busy. Any worker can answer a
 * hit, so one with nothing to do gets other Interests too. What cannot be passed stays, so nothing
 * is lost.
 */
#include <rte_ring.h>

#include "io/mbuf.h"
#include "worker/worker.h"

/* How long after a full burst a worker counts as busy with its own queues. */
#define BUSY_MEMORY (2 * MILLISECOND)

/* One receiver's frames for one other worker, as a burst is dealt. */
struct hand {
	unsigned count, room;
	struct rte_mbuf *frames[PORT_BURST];
};

struct deal {
	/* A bit for each worker that had nothing waiting, and has less than a burst now. */
	uint64_t idle;
	struct hand hands[WORKERS_MAX];
};

size_t dispatch_ring_memory(void)
{
	return sizeof(struct rte_ring) + PORT_DISPATCH_RING * sizeof(void *);
}

static struct rte_ring *dispatch_ring(const struct worker *from, unsigned to)
{
	return (void *)(from->dataplane->workers[to]->dispatch_rings +
	                from->index * dispatch_ring_memory());
}

static unsigned worker_count(const struct worker *worker)
{
	return worker->dataplane->config.node.workers;
}

static bool is_busy(const struct worker *worker, uint64_t now)
{
	return now < atomic_load_explicit(&worker->busy_until, memory_order_relaxed);
}

/* For a busy worker. False if no other can take any. */
static bool begin_deal(const struct worker *worker, struct deal *deal)
{
	bool any_has_room = false;

	deal->idle = 0;
	for (unsigned other = 0; other < worker_count(worker); other++) {
		unsigned room = is_busy(worker->dataplane->workers[other], worker->now)
		                        ? 0
		                        : rte_ring_free_count(dispatch_ring(worker, other));

		deal->hands[other].count = 0;
		deal->hands[other].room = room;
		deal->idle |= (uint64_t)(room == PORT_DISPATCH_RING - 1) << other;
		any_has_room |= room > 0;
	}
	return any_has_room;
}

static unsigned choose_taker(const struct worker *worker, const struct port *port,
                             struct deal *deal, const struct rte_mbuf *mbuf)
{
	struct span frame = link_peek(port, mbuf);
	struct placement placement = node_place(worker->dataplane->node, frame);

	/* Fragments must meet, and whatever else has no name is rare. */
	if (!placement.has_owner)
		return worker->index;
	if (deal->hands[placement.owner].count < deal->hands[placement.owner].room)
		return placement.owner;
	return placement.is_interest && deal->idle ? (unsigned)__builtin_ctzll(deal->idle)
	                                           : worker->index;
}

/* Leaves the receiver's own share at the start of `received`, and returns its size. */
static FLATTEN unsigned deal_out(struct worker *worker, unsigned port, struct rte_mbuf **received,
                                 unsigned count, struct deal *deal)
{
	const struct port *device = &worker->dataplane->ports[port]->port;
	unsigned kept = 0;

	for (unsigned i = 0; i < count; i++)
		cpu_prefetch_frame(received[i], false);
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *mbuf = received[i];
		unsigned taker = choose_taker(worker, device, deal, mbuf);
		struct hand *hand = &deal->hands[taker];

		if (taker == worker->index) {
			received[kept++] = mbuf;
			continue;
		}
		mbuf->port = (uint16_t)port;
		hand->frames[hand->count++] = mbuf;
		if (hand->count >= PORT_BURST - PORT_BURST / 4)
			deal->idle &= ~(UINT64_C(1) << taker);
	}
	for (unsigned other = 0; other < worker_count(worker); other++) {
		const struct hand *hand = &deal->hands[other];

		if (hand->count == 0)
			continue;
		rte_ring_sp_enqueue_bulk(dispatch_ring(worker, other), (void *const *)hand->frames,
		                         hand->count, NULL);
		doorbell_ring(&worker->dataplane->workers[other]->bell);
	}
	worker->counters->frames_dispatched += count - kept;
	return kept;
}

/* Coarse, so that the others seldom have to load it again. */
static void note_full_burst(struct worker *worker)
{
	if (worker->now + BUSY_MEMORY / 2 >
	    atomic_load_explicit(&worker->busy_until, memory_order_relaxed))
		atomic_store_explicit(&worker->busy_until, worker->now + BUSY_MEMORY,
		                      memory_order_relaxed);
}

unsigned dispatch_burst(struct worker *worker, struct rx_queue rx_queue,
                        struct rte_mbuf *received[2 * PORT_BURST], unsigned count)
{
	struct port *port = &worker->dataplane->ports[rx_queue.port]->port;
	struct deal deal;
	unsigned kept = 0;

	if (count == PORT_BURST)
		note_full_burst(worker);
	else if (!is_busy(worker, worker->now))
		return count;
	/* It reads on until its own share is most of a burst, which costs less for each frame. */
	for (unsigned bursts = 1; count > 0 && begin_deal(worker, &deal); bursts++) {
		kept += deal_out(worker, rx_queue.port, received + kept, count, &deal);
		if (count < PORT_BURST || kept >= PORT_BURST - PORT_BURST / 3 ||
		    bursts == worker_count(worker))
			return kept;
		count = port_receive(port, rx_queue.queue, received + kept, PORT_BURST);
	}
	return kept + count;
}

static struct rte_ring *ring_from(const struct worker *worker, unsigned receiver)
{
	return dispatch_ring(worker->dataplane->workers[receiver], worker->index);
}

bool dispatch_has_frames(const struct worker *worker)
{
	for (unsigned from = 0; worker->dataplane->port_count > 0 && from < worker_count(worker);
	     from++)
		if (!rte_ring_empty(ring_from(worker, from)))
			return true;
	return false;
}

bool dispatch_take(struct worker *worker)
{
	struct rte_mbuf *received[PORT_BURST];
	bool worked = false;

	for (unsigned from = 0; from < worker_count(worker); from++) {
		unsigned count = rte_ring_sc_dequeue_burst(ring_from(worker, from),
		                                           (void **)received, PORT_BURST, NULL);

		if (count == 0)
			continue;
		worked = true;
		worker->now = worker->clock();
		for (unsigned i = 0; i < count; i++) {
			__builtin_prefetch(received[i], 1);
			__builtin_prefetch(&received[i]->tx_offload, 1);
		}
		for (unsigned start = 0, end; start < count; start = end) {
			for (end = start;
			     end < count && received[end]->port == received[start]->port;)
				cpu_prefetch_frame(received[end++], true);
			worker_handle_burst(worker, received[start]->port, received + start,
			                    end - start);
		}
	}
	return worked;
}
