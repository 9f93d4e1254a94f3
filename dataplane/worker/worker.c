#include "worker/worker.h"

#include <rte_pause.h>
#include <rte_ring.h>

#include "common/clock.h"
#include "io/dpdk.h"
#include "worker/faces/datagram_receive.h"
#include "worker/faces/datagram_send.h"
#include "worker/faces/face_table.h"
#include "worker/reliability/reliability.h"

/*
 * An idle worker with ports spins for a moment, then naps for an eighth of the time that it has
 * been idle, so the delay that sleep adds is in proportion to the gaps in the traffic.
 */
#define SPIN_TIME (200 * MICROSECOND)
#define LONGEST_NAP (2 * MILLISECOND)
/* With nothing to poll it still wakes to look for new parameters. */
#define LONGEST_SLEEP (250 * MILLISECOND)

/* All bulk work stops for packets after this long, and under traffic then rests for twice that. */
#define MAINTENANCE_BUDGET (100 * MICROSECOND)

enum { SOCKET_BURSTS_AT_ONCE = 4 };

_Static_assert((int)PORT_BURST <= (int)BURST_MAX, "the forwarder takes a port's burst whole");

/* A worker's memory is one mapping, of which it may never touch the most. */
struct worker_block {
	struct worker worker;
	uint8_t scratch[BURST_MAX][LINK_FRAME_MAX];
	struct rx_queue rx_queues[PORTS_MAX * PORT_QUEUES_MAX];
	struct pollfd watched[1 + PORTS_MAX * PORT_QUEUES_MAX];
	struct tx_queue tx_queues[PORTS_MAX];
	struct ip_reassembly ip_reassembly;
	/*
	 * The tx rings, the dispatch rings, and the two packet queues. DPDK's rings come first, as
	 * they need its cache line, which on arm64 is twice ours.
	 */
	uint8_t rings[] __rte_cache_aligned;
};

static size_t tx_ring_memory(void)
{
	return (size_t)rte_ring_get_memsize(PORT_BACKLOG);
}

static size_t port_rings_memory(unsigned workers, unsigned ports)
{
	return ports > 0 ? ports * tx_ring_memory() + workers * dispatch_ring_memory() : 0;
}

size_t worker_memory(unsigned workers, unsigned ports)
{
	return sizeof(struct worker_block) + port_rings_memory(workers, ports) +
	       packet_queue_memory(INBOUND_BYTES) + packet_queue_memory(OUTBOUND_BYTES);
}

/* Counted from the port's first worker, those of a rank below the number of queues have one. */
static void attach_to_port(struct worker *worker, unsigned port, void *tx_ring)
{
	struct served_port *served = worker->dataplane->ports[port];
	struct tx_queue *tx_queue = &worker->tx_queues[port];
	unsigned workers = worker->dataplane->config.node.workers;
	unsigned queues = served->port.queue_count;
	unsigned rank = (worker->index + workers - served->first_worker % workers) % workers;
	unsigned senders = served->port.all_send ? workers : queues;

	link_writer_init(&tx_queue->writer, &served->port, rank % senders);
	if (rank >= senders) {
		tx_queue->to_owner = tx_ring;
		tx_queue->owner = (served->first_worker + rank % queues) % workers;
		rte_ring_init(tx_ring, "tx", PORT_BACKLOG, RING_F_SP_ENQ | RING_F_SC_DEQ);
		return;
	}
	for (unsigned other = rank + senders; other < workers; other += senders)
		tx_queue->users |= UINT64_C(1) << (served->first_worker + other) % workers;
	for (unsigned queue = rank; queue < queues; queue += workers)
		worker->rx_queues[worker->rx_queue_count++] =
			(struct rx_queue){(uint8_t)port, (uint8_t)queue};
}

static void wake_other(void *context, unsigned other)
{
	const struct worker *worker = context;

	doorbell_ring(&worker->dataplane->workers[other]->bell);
}

bool worker_create(struct dataplane *dataplane, unsigned index)
{
	unsigned workers = dataplane->config.node.workers;
	struct worker_block *block =
		memory_map(worker_memory(workers, dataplane->port_count), false);

	if (!block || !doorbell_init(&block->worker.bell))
		return false;

	struct worker *worker = &block->worker;
	uint8_t *tx_rings = block->rings;
	uint8_t *inbound = block->rings + port_rings_memory(workers, dataplane->port_count);
	uint8_t *outbound = inbound + packet_queue_memory(INBOUND_BYTES);
	struct forwarder_hooks hooks = {
		.transmit = worker_transmit,
		.wake = workers > 1 ? wake_other : NULL,
		.make_room = worker_make_room,
		.context = worker,
		.counters = page_forwarder_counters(dataplane->page, index),
		.face_counters = page_face_counters(dataplane->page, index),
	};

	if (dataplane->disk_tier) {
		worker->disk = disk_port_open(dataplane->disk_tier, index, &worker->bell);
		if (!worker->disk)
			return false;
		hooks.disk = disk_port_hooks(worker->disk);
	}
	worker->dataplane = dataplane;
	worker->faces = dataplane->faces;
	worker->counters = page_io_counters(dataplane->page, index);
	worker->forwarder_counters = hooks.counters;
	worker->index = index;
	worker->clock = clock_now;
	worker->dispatch_rings = tx_rings + dataplane->port_count * tx_ring_memory();
	worker->tx_queues = block->tx_queues;
	worker->rx_queues = block->rx_queues;
	worker->watched = block->watched;
	worker->scratch = block->scratch;
	worker->ip_reassembly = &block->ip_reassembly;
	worker->forwarder = node_attach(dataplane->node, index, &hooks);
	thread_call_init(&worker->thread_call);
	packet_queue_init(&worker->inbound, inbound, INBOUND_BYTES, &dataplane->sockets_bell,
	                  &worker->bell);
	packet_queue_init(&worker->outbound, outbound, OUTBOUND_BYTES, &worker->bell,
	                  &dataplane->sockets_bell);
	for (unsigned port = 0; port < dataplane->port_count; port++)
		attach_to_port(worker, port, tx_rings + port * tx_ring_memory());
	for (unsigned from = 0; dataplane->port_count > 0 && from < workers; from++)
		rte_ring_init((void *)(worker->dispatch_rings + from * dispatch_ring_memory()),
		              "dispatch", PORT_DISPATCH_RING, RING_F_SP_ENQ | RING_F_SC_DEQ);
	dataplane->workers[index] = worker;
	return true;
}

static void follow_params(struct worker *worker)
{
	struct policy_params params;

	if (UNLIKELY(page_read_params(worker->dataplane->page, &worker->params_seen, &params)))
		forwarder_set_params(worker->forwarder, &params);
}

/* With the time from before a preemption, a reply would seem quicker than its path allows. */
static void note_arrival(struct worker *worker)
{
	worker->now = worker->clock();
}

static bool poll_ports(struct worker *worker)
{
	struct rte_mbuf *received[2 * PORT_BURST];
	bool is_alone = worker->dataplane->config.node.workers == 1;
	bool worked = !is_alone && worker->dataplane->port_count > 0 && dispatch_take(worker);

	for (unsigned i = 0; i < worker->rx_queue_count; i++) {
		struct rx_queue rx_queue = worker->rx_queues[i];
		struct served_port *served = worker->dataplane->ports[rx_queue.port];
		unsigned count =
			served_port_is_up(served)
				? port_receive(&served->port, rx_queue.queue, received, PORT_BURST)
				: 0;

		if (count == 0)
			continue;
		worked = true;
		note_arrival(worker);
		if (!is_alone)
			count = dispatch_burst(worker, rx_queue, received, count);

		unsigned first = count > PORT_BURST ? count / 2 : count;

		worker_handle_burst(worker, rx_queue.port, received, first);
		if (first < count)
			worker_handle_burst(worker, rx_queue.port, received + first, count - first);
	}
	return worked;
}

/* Frames wait while their replies might not fit, which in the end slows their senders. */
static bool can_take_packets(struct worker *worker, struct packet_queue *inbound)
{
	return packet_queue_has_packets(inbound) &&
	       packet_queue_has_room(&worker->outbound, OUTBOUND_BYTES / 2);
}

static bool take_packets(struct worker *worker, struct packet_queue *inbound)
{
	struct frame frames[BURST_MAX];
	unsigned bursts = 0;

	for (; bursts < SOCKET_BURSTS_AT_ONCE && can_take_packets(worker, inbound); bursts++) {
		const struct queued_packet *queued;
		unsigned count = 0;

		while (count < BURST_MAX && (queued = packet_queue_take(inbound)))
			frames[count++] =
				(struct frame){queued->bytes, queued->length, queued->face};
		note_arrival(worker);
		worker_receive(worker, frames, count);
	}
	if (bursts > 0)
		packet_queue_release(inbound);
	return bursts > 0;
}

static bool sockets_have_packets(struct worker *worker)
{
	for (unsigned i = 0; i < worker->feed_count; i++)
		if (can_take_packets(worker, &worker->feeds[i]))
			return true;
	return can_take_packets(worker, &worker->inbound);
}

/* One queue's replies may use up the room for all, so the one after it goes first next time. */
static NEVER_INLINE void take_in_turn(struct worker *worker)
{
	unsigned count = worker->feed_count + 1;
	unsigned first = worker->last_taken + 1;

	for (unsigned i = first; i < first + count; i++) {
		unsigned at = i % count;

		if (take_packets(worker, at == 0 ? &worker->inbound : &worker->feeds[at - 1]))
			worker->last_taken = at;
	}
}

static bool poll_sockets(struct worker *worker)
{
	bool worked = worker->udp_receiver && datagram_receive(worker->udp_receiver, worker->now);

	if (!sockets_have_packets(worker))
		return worked;
	take_in_turn(worker);
	return true;
}

static bool sockets_have_work(struct worker *worker)
{
	return sockets_have_packets(worker) ||
	       (worker->udp_receiver && datagram_receiver_can_resume(worker->udp_receiver));
}

static bool can_take_disk_replies(struct worker *worker)
{
	return UNLIKELY(worker->disk) && disk_port_has_replies(worker->disk) &&
	       packet_queue_has_room(&worker->outbound, OUTBOUND_BYTES / 2);
}

static bool poll_disk(struct worker *worker)
{
	if (!can_take_disk_replies(worker))
		return false;
	disk_port_deliver(worker->disk, worker->forwarder, worker->now);
	return true;
}

static bool maintenance_step(struct worker *worker)
{
	bool worked = thread_call_run_if_due(&worker->thread_call, worker);

	return forwarder_maintain(worker->forwarder) || worked;
}

static bool maintain(struct worker *worker)
{
	if (LIKELY(!maintenance_step(worker)))
		return false;

	uint64_t now = worker->clock();
	while (now < worker->now + MAINTENANCE_BUDGET && maintenance_step(worker))
		now = worker->clock();
	worker->maintain_from = now + 2 * LESSER(now - worker->now, MAINTENANCE_BUDGET);
	return true;
}

void worker_take_steps(struct worker *worker, bool (*step)(void *worker, void *argument),
                       void *argument)
{
	thread_call_post_steps(&worker->thread_call, &worker->bell, step, argument);
	thread_call_wait(&worker->thread_call);
}

static bool flush(struct worker *worker)
{
	bool worked = false;

	for (unsigned port = 0; port < worker->dataplane->port_count; port++)
		worked |= worker_flush_tx(worker, port);
	packet_queue_publish(&worker->outbound);
	if (UNLIKELY(worker_reliability(worker)))
		reliability_flush(worker);
	if (UNLIKELY(worker->disk))
		disk_port_flush(worker->disk);
	if (worker->udp_sender)
		datagram_flush(worker->udp_sender);
	return worked;
}

static bool is_stopping(const struct worker *worker)
{
	return atomic_load_explicit(&worker->dataplane->is_stopping, memory_order_relaxed);
}

/* Whether frames wait for a port, here or in the device. */
static bool has_backlog(const struct worker *worker, unsigned port)
{
	struct served_port *served = worker->dataplane->ports[port];
	const struct link_writer *writer = &worker->tx_queues[port].writer;

	return writer->count > 0 || (served->port.driver->push && served_port_is_up(served) &&
	                             served->port.driver->push(&served->port, writer->queue));
}

/*
 * Returns how long the worker may sleep. That is only a nap if anything cannot announce itself: a
 * queue without a descriptor, or a backlog.
 */
static uint64_t watch_ports(struct worker *worker, uint64_t idle_time)
{
	uint64_t nap = LESSER(idle_time / 8, LONGEST_NAP);
	bool must_poll = false;

	for (unsigned i = 0; i < worker->rx_queue_count; i++) {
		const struct served_port *served =
			worker->dataplane->ports[worker->rx_queues[i].port];
		int descriptor = served->port.queues[worker->rx_queues[i].queue].descriptor;
		bool is_up = served_port_is_up(served);

		worker->watched[1 + i] = (struct pollfd){is_up ? descriptor : -1, POLLIN};
		must_poll |= is_up && descriptor < 0;
		if (is_up)
			nap = port_limit_nap(&served->port, nap);
	}
	for (unsigned port = 0; port < worker->dataplane->port_count; port++)
		must_poll |= has_backlog(worker, port);
	return must_poll ? nap : LONGEST_SLEEP;
}

static void sleep_until(struct worker *worker, uint64_t deadline)
{
	struct timespec timeout = timespec_of(deadline - worker->now);
	unsigned watched = 1 + worker->rx_queue_count;
	eventfd_t rings;

	worker->counters->sleeps++;
	worker->watched[0] = (struct pollfd){worker->bell.descriptor, POLLIN};
	if (worker->udp_receiver)
		worker->watched[watched++] =
			(struct pollfd){datagram_receiver_descriptor(worker->udp_receiver), POLLIN};
	face_table_reader_leaves(worker->faces, worker->index);
	ppoll(worker->watched, watched, &timeout, NULL);
	face_table_reader_enters(worker->faces, worker->index);
	if (worker->watched[0].revents)
		eventfd_read(worker->bell.descriptor, &rings);
}

static void sleep_if_idle(struct worker *worker, uint64_t idle_time)
{
	doorbell_arm(&worker->bell);
	if (!flush(worker) && !sockets_have_work(worker) && !dispatch_has_frames(worker) &&
	    !can_take_disk_replies(worker) && !thread_call_is_due(&worker->thread_call) &&
	    !is_stopping(worker)) {
		uint64_t longest = watch_ports(worker, idle_time);
		uint64_t deadline = forwarder_deadline(worker->forwarder);
		uint64_t for_links =
			worker_reliability(worker) ? reliability_deadline(worker) : NEVER;

		deadline = LESSER(deadline, for_links);
		if (deadline > worker->now)
			sleep_until(worker, LESSER(deadline, worker->now + longest));
	}
	doorbell_disarm(&worker->bell);
}

static void rest(struct worker *worker, uint64_t idle_time)
{
	if (worker->dataplane->port_count > 0 && idle_time < SPIN_TIME) {
		rte_pause();
		return;
	}
	for (unsigned port = 0; port < worker->dataplane->port_count; port++)
		link_writer_rest(&worker->tx_queues[port].writer);
	if (worker->dataplane->config.busy_poll)
		rte_pause();
	else
		sleep_if_idle(worker, idle_time);
}

enum turn worker_turn(struct worker *worker)
{
	worker->now = worker->clock();
	load_meter_start_turn(&worker->load_meter, &worker->counters->load,
	                      worker->forwarder_counters, worker->now);
	follow_params(worker);

	bool traffic = poll_ports(worker);
	/* Replies come before new requests, which could keep the queue too full for them. */
	bool worked = poll_disk(worker);

	worked |= poll_sockets(worker);
	worked |= forwarder_serve(worker->forwarder, worker->now);
	if (UNLIKELY(worker_reliability(worker)))
		worked |= reliability_serve(worker);
	if (!(traffic || worked) || worker->now >= worker->maintain_from)
		worked |= maintain(worker);
	ip_reassembly_expire(worker->ip_reassembly, worker->now,
	                     &worker->counters->ip_fragment_lost);
	traffic |= flush(worker);
	face_table_reader_pauses(worker->faces, worker->index);
	worker->load_meter.turn_worked = traffic || worked;
	if (traffic)
		return TURN_PORT_TRAFFIC;
	return worked ? TURN_WORKED : TURN_IDLE;
}

static void *run(void *argument)
{
	struct worker *worker = argument;
	uint64_t last_traffic = 0;

	if (worker->dataplane->port_count > 0)
		dpdk_enter_thread();
	face_table_reader_enters(worker->faces, worker->index);
	while (!is_stopping(worker)) {
		enum turn turn = worker_turn(worker);

		if (turn == TURN_PORT_TRAFFIC)
			last_traffic = worker->now;
		else if (turn == TURN_IDLE)
			rest(worker, worker->now - last_traffic);
	}
	face_table_reader_leaves(worker->faces, worker->index);
	return NULL;
}

bool worker_start(struct worker *worker, struct error *error)
{
	const struct dataplane_config *config = &worker->dataplane->config;
	int core = worker->index < config->core_count ? (int)config->cores[worker->index] : -1;
	char name[32];

	snprintf(name, sizeof(name), "brink-worker%u", worker->index);
	return thread_start(&worker->thread, name, core, run, worker, error);
}

void worker_stop(struct worker *worker)
{
	if (!worker)
		return;
	doorbell_ring(&worker->bell);
	thread_join(&worker->thread);
}
