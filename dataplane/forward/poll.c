/* The work that no frame brings: messages between workers, timers and changes of faces. */
#include "forward/pipeline.h"

/* Timers served in one call, so that a mass expiry does not hold up forwarding. */
enum { TIMERS_PER_CALL = 64 };

struct worker_message {
	uint32_t face; /* FACE_NONE for hit reports */
	uint32_t count; /* of the packet's bytes, or of reports */
	uint8_t body[];
};

struct packet_message {
	struct lp_headers headers;
	struct journey journey;
	uint8_t bytes[];
};

_Static_assert(sizeof(struct worker_message) + sizeof(struct packet_message) + LP_FRAME_MAX <=
                       WORKER_MESSAGE_MAX,
               "any packet can be handed to another worker");

static struct worker_message *write_message(struct forwarder *forwarder, unsigned worker,
                                            size_t body_size)
{
	forwarder->unpublished |= UINT64_C(1) << worker;
	return ring_write_message(ring_between(forwarder->node, forwarder->worker, worker),
	                          sizeof(struct worker_message) + body_size);
}

NEVER_INLINE bool hand_off(struct forwarder *forwarder, const struct packet *packet,
                           unsigned worker)
{
	struct span payload = packet->link.payload;
	struct worker_message *message =
		write_message(forwarder, worker, sizeof(struct packet_message) + payload.length);

	if (!message)
		return false;
	*message =
		(struct worker_message){.face = packet->face_id, .count = (uint32_t)payload.length};
	struct packet_message *body = (struct packet_message *)message->body;
	body->headers = packet->link.headers;
	body->journey = packet->journey;
	memcpy(body->bytes, payload.bytes, payload.length);
	forwarder->hooks.counters->handoffs++;
	return true;
}

void report_hits(struct forwarder *forwarder, unsigned worker, const struct hit_report *reports,
                 unsigned count)
{
	struct worker_message *message = write_message(forwarder, worker, count * sizeof(*reports));

	if (!message) {
		forwarder->hooks.counters->hit_reports_lost += count;
		return;
	}
	*message = (struct worker_message){.face = FACE_NONE, .count = count};
	memcpy(message->body, reports, count * sizeof(*reports));
}

NEVER_INLINE void finish_burst(struct forwarder *forwarder)
{
	outbox_flush(forwarder);
	forwarder->hooks.counters->pit_room = pit_room(&forwarder->pit);
	if (forwarder->workers == 1)
		return;

	for (; forwarder->unpublished != 0; forwarder->unpublished &= forwarder->unpublished - 1) {
		unsigned worker = (unsigned)__builtin_ctzll(forwarder->unpublished);

		ring_publish(ring_between(forwarder->node, forwarder->worker, worker));
		forwarder->hooks.wake(forwarder->hooks.context, worker);
	}
	cache_reclaim(&forwarder->cache);
	end_report_interval_if_due(forwarder);
}

static bool faces_have_changed(const struct forwarder *forwarder)
{
	return atomic_load_explicit(&forwarder->node->face_changes, memory_order_relaxed) !=
	       forwarder->face_changes_seen;
}

static void take_in_faces(struct forwarder *forwarder)
{
	forwarder->review.waiting.lost_faces |= faces_refresh(forwarder);
}

NEVER_INLINE bool catch_up(struct forwarder *forwarder, uint64_t now)
{
	unsigned served = 0;

	forwarder->now = now = GREATER(now, forwarder->now);
	cache_set_time(&forwarder->cache, now);
	if (UNLIKELY(faces_have_changed(forwarder))) {
		take_in_faces(forwarder);
		served++;
	}
	for (struct timer *timer;
	     served < TIMERS_PER_CALL && (timer = timers_take_due(&forwarder->pit.timers, now));
	     served++) {
		if (searches_own_timer(&forwarder->searches, timer))
			search_conclude(forwarder, (struct search *)timer);
		else if (readahead_owns_timer(&forwarder->readahead, timer))
			served += reader_timer_fired(forwarder, (struct reader *)timer);
		else
			pending_timer_fired(forwarder, (struct pit_entry *)timer);
	}
	return served > 0;
}

static bool unpack_message(struct forwarder *forwarder, const struct worker_message *message,
                           struct packet *packet)
{
	const struct packet_message *body = (const struct packet_message *)message->body;

	packet->link.headers = body->headers;
	packet->link.payload = (struct span){body->bytes, message->count};
	packet->journey = body->journey;
	packet->frame = -1;
	packet->face_id = message->face;
	/* A producer may have closed its face straight after answering. */
	packet->face = body->bytes[0] == TLV_DATA ? face_accounts(forwarder, message->face)
	                                          : face_by_id(forwarder, message->face);
	if (packet->face)
		return parse_packet(forwarder, packet);

	if (body->bytes[0] == TLV_DATA && body->journey.stage == DATA_DELIVERY)
		forwarder->hooks.counters->deliveries_lost++;
	else
		settle(forwarder, packet, OUTCOME_face_gone);
	return false;
}

static void read_messages(struct forwarder *forwarder, struct ring *ring)
{
	const struct worker_message *messages[BURST_MAX];
	struct packet packets[BURST_MAX];
	unsigned count = 0;
	unsigned parsed = 0;

	while (count < BURST_MAX && (messages[count] = ring_read_message(ring)))
		count++;
	/* The sender may have known of a face before we did. */
	if (faces_have_changed(forwarder))
		take_in_faces(forwarder);

	for (unsigned i = 0; i < count; i++) {
		if (messages[i]->face == FACE_NONE)
			take_hit_reports(forwarder, (const struct hit_report *)messages[i]->body,
			                 messages[i]->count);
		else
			parsed += unpack_message(forwarder, messages[i], &packets[parsed]);
	}
	process_packets(forwarder, packets, parsed);
	outbox_flush(forwarder);
	ring_release(ring);
}

bool forwarder_serve(struct forwarder *forwarder, uint64_t now)
{
	bool worked = catch_up(forwarder, now);

	for (unsigned from = 0; from < forwarder->workers; from++) {
		struct ring *ring = ring_between(forwarder->node, from, forwarder->worker);

		if (ring_has_entries(ring)) {
			read_messages(forwarder, ring);
			worked = true;
		}
	}
	if (forwarder->reassembly_due <= forwarder->now) {
		forwarder->reassembly_due =
			reassembly_expire(forwarder->reassembly, forwarder->now);
		forwarder->hooks.counters->reassembly_abandoned +=
			reassembly_take_abandoned(forwarder->reassembly);
	}
	if (worked)
		finish_burst(forwarder);
	return worked;
}

uint64_t forwarder_deadline(const struct forwarder *forwarder)
{
	for (unsigned from = 0; from < forwarder->workers; from++)
		if (ring_has_entries(ring_between(forwarder->node, from, forwarder->worker)))
			return 0;
	if (faces_have_changed(forwarder))
		return 0;

	uint64_t timers = timers_next(&forwarder->pit.timers);
	uint64_t maintenance = maintenance_due(forwarder);
	return LESSER(LESSER(timers, maintenance), forwarder->reassembly_due);
}
