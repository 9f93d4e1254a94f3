/* The work that no frame brings: letters between workers, timers and changes of faces. */
#include "forward/pipeline.h"

/* Timers served in one call, so that a mass expiry does not hold up forwarding. */
enum { TIMERS_PER_CALL = 64 };

struct letter {
	uint32_t face; /* FACE_NONE for hit reports */
	uint32_t count; /* of the packet's bytes, or of reports */
	uint8_t body[];
};

struct packet_letter {
	struct lp_headers headers;
	struct journey journey;
	uint8_t bytes[];
};

static struct letter *write_letter(struct forwarder *forwarder, unsigned worker, size_t body_size)
{
	forwarder->unposted |= UINT64_C(1) << worker;
	return mailbox_write(mailbox_between(forwarder->node, forwarder->worker, worker),
	                     sizeof(struct letter) + body_size);
}

NEVER_INLINE bool hand_off(struct forwarder *forwarder, const struct packet *packet,
                           unsigned worker)
{
	struct span payload = packet->link.payload;
	struct letter *letter =
		write_letter(forwarder, worker, sizeof(struct packet_letter) + payload.length);

	if (!letter)
		return false;
	*letter = (struct letter){.face = packet->face_id, .count = (uint32_t)payload.length};
	struct packet_letter *body = (struct packet_letter *)letter->body;
	body->headers = packet->link.headers;
	body->journey = packet->journey;
	memcpy(body->bytes, payload.bytes, payload.length);
	forwarder->hooks.counters->handoffs++;
	return true;
}

void report_hits(struct forwarder *forwarder, unsigned worker, const struct hit_report *reports,
                 unsigned count)
{
	struct letter *letter = write_letter(forwarder, worker, count * sizeof(*reports));

	if (!letter) {
		forwarder->hooks.counters->hit_reports_lost += count;
		return;
	}
	*letter = (struct letter){.face = FACE_NONE, .count = count};
	memcpy(letter->body, reports, count * sizeof(*reports));
}

NEVER_INLINE void finish_burst(struct forwarder *forwarder)
{
	outbox_flush(forwarder);
	forwarder->hooks.counters->pit_room = pit_room(&forwarder->pit);
	if (forwarder->workers == 1)
		return;

	for (; forwarder->unposted != 0; forwarder->unposted &= forwarder->unposted - 1) {
		unsigned worker = (unsigned)__builtin_ctzll(forwarder->unposted);

		mailbox_post(mailbox_between(forwarder->node, forwarder->worker, worker));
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

static bool open_letter(struct forwarder *forwarder, const struct letter *letter,
                        struct packet *packet)
{
	const struct packet_letter *body = (const struct packet_letter *)letter->body;

	packet->link.headers = body->headers;
	packet->link.payload = (struct span){body->bytes, letter->count};
	packet->journey = body->journey;
	packet->frame = -1;
	packet->face_id = letter->face;
	/* A producer may have closed its face straight after answering. */
	packet->face = body->bytes[0] == TLV_DATA ? face_accounts(forwarder, letter->face)
	                                          : face_by_id(forwarder, letter->face);
	if (packet->face)
		return parse_packet(forwarder, packet);

	if (body->bytes[0] == TLV_DATA && body->journey.stage == DATA_DELIVERY)
		forwarder->hooks.counters->deliveries_lost++;
	else
		settle(forwarder, packet, OUTCOME_face_gone);
	return false;
}

static void read_mail(struct forwarder *forwarder, struct mailbox *mailbox)
{
	const struct letter *letters[BURST_MAX];
	struct packet packets[BURST_MAX];
	unsigned count = 0;
	unsigned parsed = 0;

	while (count < BURST_MAX && (letters[count] = mailbox_read(mailbox)))
		count++;
	/* The sender may have known of a face before we did. */
	if (faces_have_changed(forwarder))
		take_in_faces(forwarder);

	for (unsigned i = 0; i < count; i++) {
		if (letters[i]->face == FACE_NONE)
			take_hit_reports(forwarder, (const struct hit_report *)letters[i]->body,
			                 letters[i]->count);
		else
			parsed += open_letter(forwarder, letters[i], &packets[parsed]);
	}
	process_packets(forwarder, packets, parsed);
	outbox_flush(forwarder);
	mailbox_release(mailbox);
}

bool forwarder_serve(struct forwarder *forwarder, uint64_t now)
{
	bool worked = catch_up(forwarder, now);

	for (unsigned from = 0; from < forwarder->workers; from++) {
		struct mailbox *mailbox = mailbox_between(forwarder->node, from, forwarder->worker);

		if (mailbox_has_mail(mailbox)) {
			read_mail(forwarder, mailbox);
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
		if (mailbox_has_mail(mailbox_between(forwarder->node, from, forwarder->worker)))
			return 0;
	if (faces_have_changed(forwarder))
		return 0;

	uint64_t timers = timers_next(&forwarder->pit.timers);
	uint64_t maintenance = maintenance_due(forwarder);
	return LESSER(LESSER(timers, maintenance), forwarder->reassembly_due);
}
