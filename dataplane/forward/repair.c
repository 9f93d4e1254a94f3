/*
 * Finds a reader's lost Interests and sends them again, much as TCP's RACK-TLP does (RFC 8985).
 *
 * An Interest is lost once a later one has been answered and its own reply is overdue by that one's
 * round trip. If no reply comes at all, only the oldest is sent again, as a probe, and its reply
 * then reveals the other losses.
 */
#include "forward/pipeline.h"

enum { MAX_REPAIRS = 4, LOSSES_PER_CALL = 64, TRIPS_OF_SUSPICION = 4 };

#define LEAST_REORDERING (MILLISECOND / 2)
#define LEAST_TIMEOUT (50 * MILLISECOND)

/*
 * Repeating is safe, since a reader's Interests have no parameters. Three cases are left out: a
 * segment that may not exist yet is a long poll, an application's face loses nothing, and a search
 * trail has its own fallback.
 */
NEVER_INLINE bool repair_covers(const struct forwarder *forwarder, const struct pit_entry *entry)
{
	const struct pit_record *upstream = entry->upstreams;
	struct name name;

	if (entry->reader == 0 || !upstream || upstream->is_application ||
	    upstream->followed_search || entry->repairs == MAX_REPAIRS)
		return false;
	name_parse(pit_name(entry), &name);
	return name.segment < flight_reader(forwarder, entry)->known;
}

/* Delays repairs for a few round trips, so that late replies can confirm the lateness. */
static void suspect_lateness(const struct forwarder *forwarder, struct flight *flight, float rtt,
                             float usual)
{
	if (rtt > usual)
		recent_max_add(&flight->suspected_lateness, (uint64_t)(rtt - usual), forwarder->now,
		               TRIPS_OF_SUSPICION * (uint64_t)rtt);
}

/* Records an overtaken reply that was late, not lost: an upstream cache's miss among hits, say. */
static void note_slow_reply(const struct forwarder *forwarder, struct reader *reader,
                            const struct pit_record *upstream, struct face_state *face)
{
	struct flight *flight = &reader->flight;
	float usual = flight->latest_rtt;
	float rtt = (float)(forwarder->now - upstream->last_sent);

	if (upstream->sends == 1 && rtt > usual) {
		recent_max_add(&flight->lateness, (uint64_t)(rtt - usual), forwarder->now,
		               OVERTAKING_MEMORY);
		distance_note_overtaken(forwarder, face,
		                        (uint64_t)(reader->least_rtt + rtt - usual));
		return;
	}
	/*
	 * Time from the repair, unless the reply came too soon to answer it. Mistaking a repaired
	 * loss for lateness would delay the next repair, and so add to the lateness.
	 */
	if (upstream->sends == 2 && rtt < 0.85F * LESSER(reader->least_rtt, usual))
		rtt = (float)(forwarder->now - upstream->first_sent);
	suspect_lateness(forwarder, flight, rtt, usual);
}

/*
 * Whether a reply answers the repair, by taking a normal round trip. If not, it answers the
 * original.
 */
static bool answers_repair(const struct reader *reader, float rtt)
{
	return rtt >= 0.85F * reader->least_rtt &&
	       rtt <= 2 * GREATER(reader->flight.latest_rtt, reader->least_rtt) + MILLISECOND;
}

bool repair_note_reply(struct forwarder *forwarder, struct reader *reader, struct pit_entry *entry,
                       struct face_state *face)
{
	struct flight *flight = &reader->flight;
	const struct pit_record *upstream = entry->upstreams;
	float rtt = (float)(forwarder->now - upstream->last_sent);

	flight->heard_at = forwarder->now;
	if (UNLIKELY(entry->repairs > 0 ? !answers_repair(reader, rtt)
	                                : entry->stage != STAGE_SENT)) {
		if (entry->was_overtaken)
			note_slow_reply(forwarder, reader, upstream, face);
		return entry->was_overtaken || entry->repairs == 0;
	}
	if (UNLIKELY(entry->repairs > 0)) {
		face->counters->losses += entry->repairs;
		flight->has_lost = true;
	}
	for (struct pit_entry *older; entry->stage == STAGE_SENT && !upstream->is_application &&
	                              (older = flight_first(reader, STAGE_SENT)) != entry;) {
		flight_join(forwarder, reader, older, STAGE_OVERTAKEN);
		older->was_overtaken = true;
		/* The overtaken reply may be coming from the same source as the previous reply. */
		suspect_lateness(forwarder, flight, flight->latest_rtt, rtt);
	}
	flight->latest_rtt = rtt;
	return true;
}

/* Overtaken Interests are due first. Others time out only when no reply comes at all. */
static struct pit_entry *first_due(const struct reader *reader)
{
	return flight_first(reader, STAGE_OVERTAKEN) ?: flight_first(reader, STAGE_SENT);
}

uint64_t repair_due(const struct forwarder *forwarder, const struct reader *reader)
{
	const struct flight *flight = &reader->flight;
	const struct pit_entry *entry = first_due(reader);

	if (!entry)
		return NEVER;

	const struct face_state *face = face_by_id(forwarder, flight->upstream);
	uint64_t sent = entry->upstreams->last_sent;
	uint64_t usual = (uint64_t)flight->latest_rtt;
	uint64_t lateness = GREATER(recent_max_at(flight->lateness, forwarder->now) / 4 * 5,
	                            2 * recent_max_at(flight->suspected_lateness, forwarder->now));

	if (!face)
		return 0;
	if (entry->stage == STAGE_OVERTAKEN)
		return sent + usual + (GREATER(lateness, LEAST_REORDERING) << entry->repairs);

	uint64_t timeout = face_timeout(face, LEAST_TIMEOUT);
	timeout = GREATER(timeout, 2 * (usual + lateness));
	return GREATER(sent, flight->heard_at) + (timeout << entry->repairs);
}

void repair_find_losses(struct forwarder *forwarder, struct reader *reader)
{
	for (unsigned i = 0; i < LOSSES_PER_CALL && repair_due(forwarder, reader) <= forwarder->now;
	     i++) {
		struct pit_entry *entry = first_due(reader);

		if (entry->repairs == MAX_REPAIRS)
			flight_join(forwarder, reader, entry, STAGE_ABANDONED);
		else if (!repair_covers(forwarder, entry))
			flight_remove(forwarder, entry);
		else if (entry->stage == STAGE_OVERTAKEN)
			flight_join(forwarder, reader, entry, STAGE_LOST);
		else if (repair_send(forwarder, reader, entry))
			reader->flight.heard_at = forwarder->now;
	}
}

static bool request_again(struct forwarder *forwarder, const struct reader *reader,
                          struct pit_entry *entry, struct interest_request *request)
{
	if (entry->requests > 0)
		return request_for(forwarder, entry, last_to_expire(forwarder, entry), request);
	*request = (struct interest_request){
		.entry = entry,
		.ingress = face_by_id(forwarder, reader->downstream),
		.needs_rewrite = true,
	};
	interest_parse((struct span){entry->wire, entry->length}, &request->interest);
	request_find_route(forwarder, request, entry->key.object);
	return request->ingress && !reader->is_silent;
}

bool send_again(struct forwarder *forwarder, struct interest_request *request)
{
	struct pit_entry *entry = request->entry;
	struct face_state *face = face_if_up(forwarder, entry->upstreams->face);

	if (!upstream_is_live(forwarder, entry->upstreams) || !may_cross(request, face))
		return false;
	/* Use a new Nonce, since the first may be in an upstream's Dead Nonce List. */
	request->interest.nonce = (uint32_t)random_next(&forwarder->random);
	send_interest(forwarder, request, face, entry->upstreams);
	face->counters->repairs++;
	entry->repairs++;
	return true;
}

NEVER_INLINE bool repair_send(struct forwarder *forwarder, struct reader *reader,
                              struct pit_entry *entry)
{
	/* Keep the failover deadline, so that a repair does not delay trying another hop. */
	uint64_t retry_at = entry->prefetch || entry->may_open_download ? NEVER : entry->retry_at;
	struct interest_request request;

	flight_remove(forwarder, entry);
	if (!request_again(forwarder, reader, entry, &request) || !send_again(forwarder, &request))
		return false;
	entry->retry_at = retry_at;
	flight_join(forwarder, reader, entry, STAGE_SENT);
	pending_schedule(forwarder, entry);
	return true;
}
