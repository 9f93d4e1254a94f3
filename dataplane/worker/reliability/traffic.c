/*
 * A worker's part in link reliability: brings each face's frames to its home, and runs its timers.
 */
#include <rte_mbuf.h>

#include "worker/faces/face_table.h"
#include "worker/reliability/reliability.h"

/*
 * Beside enum packet_kind: the queued packet is a frame that came in, rather than a packet to send.
 */
enum { QUEUED_RECEIVED = UINT8_MAX };

enum { BURSTS_AT_ONCE = 4 };

/* A reliable face, in the hands of its home. */
struct home_link {
	struct worker *worker;
	uint32_t face;
	struct arq *arq;
	struct arq_link link;
};

static unsigned worker_count(const struct worker *worker)
{
	return worker->dataplane->config.node.workers;
}

/* As node_worker_for chooses, so numbered frames from sockets arrive there in the first place. */
static unsigned home_of(const struct worker *worker, uint32_t face)
{
	return worker_count(worker) > 1 ? face % worker_count(worker) : 0;
}

static struct packet_queue *queue_to(const struct worker *worker, unsigned other)
{
	return &worker_reliability(worker->dataplane->workers[other])->from[worker->index];
}

static void transmit_frame(void *context, struct span frame)
{
	const struct home_link *home = context;
	/* Of the three kinds, a Nack is the one that streams neither hold back nor count. */
	struct send send = {frame, home->face, PACKET_NACK, .spent_frame = -1};

	worker_send_plain(home->worker, &send, 1);
}

static size_t mtu_of(const struct face *face)
{
	if (face->transport != &port_transport)
		return face->mtu;

	const struct link *link = &face_way(face)->link;

	return GREATER(link->room, link->datagram_room);
}

static void take_up(struct home_link *home, struct worker *worker, const struct face *face,
                    uint32_t id, const struct reliable_link *link)
{
	*home = (struct home_link){
		worker,
		id,
		link->arq,
		{transmit_frame, home, worker->counters, mtu_of(face), worker->now}};
}

static void note_deadline(const struct home_link *home)
{
	struct worker_reliability *own = worker_reliability(home->worker);
	uint64_t deadline = arq_deadline(home->arq);

	own->deadline = LESSER(own->deadline, deadline);
}

/* Returns whether this worker's forwarder is to have the frame. */
static bool admit(struct worker *worker, const struct frame *frame)
{
	const struct face *face = face_table_get(worker->faces, frame->face);
	const struct reliable_link *link = face ? face_reliable_link(face) : NULL;
	struct span wire = {frame->bytes, frame->length};
	unsigned owner = home_of(worker, frame->face);
	struct lp_numbers numbers;
	struct home_link home;

	if (!link || wire.length > LP_FRAME_MAX || !lp_read_numbers(wire, &numbers))
		return true;

	/* A stream's credit counts on the forwarder seeing every byte that was read. */
	bool must_arrive = face->transport == &stream_transport;

	if (owner != worker->index) {
		struct queued_packet *queued =
			packet_queue_put(queue_to(worker, owner), frame->face, wire, 0);

		if (queued)
			queued->kind = QUEUED_RECEIVED;
		worker->counters->receive_queue_full += !queued && !must_arrive;
		return !queued && must_arrive;
	}
	take_up(&home, worker, face, frame->face, link);

	bool is_admitted = arq_receive(home.arq, &home.link, &numbers) || must_arrive;

	note_deadline(&home);
	worker->counters->duplicate_frame += !is_admitted;
	return is_admitted;
}

NEVER_INLINE unsigned reliability_screen(struct worker *worker, struct frame *frames,
                                         struct rte_mbuf **mbufs, unsigned count)
{
	unsigned kept = 0;

	for (unsigned i = 0; i < count; i++) {
		bool is_admitted = admit(worker, &frames[i]);

		if (mbufs && is_admitted)
			mbufs[kept] = mbufs[i];
		else if (mbufs)
			rte_pktmbuf_free(mbufs[i]);
		if (is_admitted)
			frames[kept++] = frames[i];
	}
	return kept;
}

static void pass_home(struct worker *worker, const struct send *send)
{
	struct queued_packet *queued = packet_queue_put(
		queue_to(worker, home_of(worker, send->face)), send->face, send->packet, 0);

	if (!queued) {
		worker->counters->send_queue_full++;
		return;
	}
	queued->kind = send->kind;
	queued->headers = send->headers;
}

static void send_one(struct worker *worker, struct send *send)
{
	struct face *face = face_table_get(worker->faces, send->face);
	const struct reliable_link *link = face ? face_reliable_link(face) : NULL;
	struct home_link home;

	/* A stream loses nothing, so it only acknowledges. */
	if (!link || face->transport == &stream_transport) {
		worker_send_plain(worker, send, 1);
	} else if (home_of(worker, send->face) != worker->index) {
		pass_home(worker, send);
	} else {
		if (atomic_load_explicit(&face->owes_mark, memory_order_relaxed) &&
		    atomic_exchange(&face->owes_mark, false)) {
			send->headers.fields |= LP_CONGESTION_MARK;
			worker->counters->marks_set++;
		}
		take_up(&home, worker, face, send->face, link);
		arq_send(home.arq, &home.link, &send->headers, send->packet);
		note_deadline(&home);
	}
}

NEVER_INLINE void reliability_send(struct worker *worker, struct send *sends, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		send_one(worker, &sends[i]);
}

static void take_passed(struct worker *worker, struct packet_queue *queue)
{
	struct frame frames[BURST_MAX];
	const struct queued_packet *queued;
	unsigned count = 0;

	for (unsigned i = 0; i < BURST_MAX && (queued = packet_queue_take(queue)); i++) {
		if (queued->kind == QUEUED_RECEIVED)
			frames[count++] =
				(struct frame){queued->bytes, queued->length, queued->face};
		else
			send_one(worker, &(struct send){queued_packet_span(queued), queued->face,
			                                queued->kind, .spent_frame = -1,
			                                .headers = queued->headers});
	}
	if (count > 0)
		worker_receive(worker, frames, count);
	packet_queue_release(queue);
}

static void run_timers(struct worker *worker, struct worker_reliability *own)
{
	unsigned slots = atomic_load(&own->faces->slots_used);
	struct home_link home;

	own->deadline = NEVER;
	for (unsigned slot = 0; slot < slots; slot++) {
		uint32_t id = atomic_load_explicit(&own->faces->ids[slot], memory_order_relaxed);
		const struct face *face = home_of(worker, id) == worker->index
		                                  ? face_table_get(worker->faces, id)
		                                  : NULL;
		const struct reliable_link *link = face ? face_reliable_link(face) : NULL;

		if (!link)
			continue;
		take_up(&home, worker, face, id, link);
		arq_poll(home.arq, &home.link);
		note_deadline(&home);
	}
}

NEVER_INLINE bool reliability_serve(struct worker *worker)
{
	struct worker_reliability *own = worker_reliability(worker);
	bool worked = false;

	for (unsigned from = 0; from < worker_count(worker); from++)
		for (unsigned i = 0;
		     i < BURSTS_AT_ONCE && packet_queue_has_packets(&own->from[from]); i++) {
			take_passed(worker, &own->from[from]);
			worked = true;
		}
	if (worker->now < own->deadline)
		return worked;
	run_timers(worker, own);
	return true;
}

NEVER_INLINE void reliability_flush(struct worker *worker)
{
	for (unsigned other = 0; other < worker_count(worker); other++)
		/* Workers are equipped one by one, before any face needs them. */
		if (worker_reliability(worker->dataplane->workers[other]))
			packet_queue_publish(queue_to(worker, other));
}

uint64_t reliability_deadline(struct worker *worker)
{
	struct worker_reliability *own = worker_reliability(worker);

	for (unsigned from = 0; from < worker_count(worker); from++)
		if (packet_queue_has_packets(&own->from[from]))
			return 0;
	return own->deadline;
}
