/*
 * Finds a reader's lost Interests and sends them again, much as TCP's RACK-TLP does (RFC 8985).
 *
 * An Interest is lost once a later one has had its reply and its own is overdue by the same
 * measure. When no reply comes at all, only the oldest is sent again, and its reply then shows up
 * the rest.
 */
#include "forward/pipeline.h"

enum { MAX_REPAIRS = 4, MAX_OPENING_REPAIRS = 2, LOSSES_PER_CALL = 64, REORDERING_MEMORY = 2048 };

#define LEAST_REORDERING (0.5F * MILLISECOND)
#define LEAST_TIMEOUT (50 * MILLISECOND)

/*
 * A reader's Interests have no parameters. But a segment that is yet to be made is a long poll, an
 * application loses nothing, and a search's trail has a fallback of its own.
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

static void allow_for(const struct forwarder *forwarder, struct flight *flight,
                      const struct pit_entry *entry)
{
	float late = (float)(forwarder->now - entry->upstreams->first_sent) - flight->latest_rtt;

	flight->reordering = GREATER(flight->reordering, 1.25F * late);
}

/* A repair takes as long as any other Interest. A reply at another time is to the first. */
static bool answers_repair(const struct reader *reader, float rtt)
{
	return rtt >= 0.85F * reader->least_rtt &&
	       rtt <= 2 * GREATER(reader->flight.latest_rtt, reader->least_rtt) + MILLISECOND;
}

void repair_note_reply(struct forwarder *forwarder, struct reader *reader, struct pit_entry *entry,
                       struct face *face)
{
	struct flight *flight = &reader->flight;
	const struct pit_record *upstream = entry->upstreams;
	float rtt = (float)(forwarder->now - upstream->last_sent);

	flight->heard_at = forwarder->now;
	if (UNLIKELY(flight->reordering > LEAST_REORDERING))
		flight->reordering -= flight->reordering / REORDERING_MEMORY;
	/* It was only slow: a miss in an upstream cache, say, among hits. */
	if (UNLIKELY(entry->repairs > 0 ? !answers_repair(reader, rtt) : entry->is_overtaken)) {
		if (entry->was_overtaken)
			allow_for(forwarder, flight, entry);
		return;
	}
	if (UNLIKELY(entry->repairs > 0)) {
		face->counters->losses += entry->repairs;
		flight->has_lost = true;
		flight->reordering *= 0.75F;
	}
	flight->latest_rtt = rtt;
	if (upstream->is_application)
		return;
	while ((entry = TAILQ_PREV(entry, pit_list, of_reader)) && !entry->is_overtaken)
		entry->is_overtaken = entry->was_overtaken = true;
}

static uint64_t due_of(const struct forwarder *forwarder, const struct reader *reader,
                       const struct pit_entry *entry)
{
	const struct flight *flight = &reader->flight;
	const struct face *face = face_by_id(forwarder, flight->upstream);
	uint64_t sent = entry->upstreams->last_sent;

	if (!face)
		return 0;

	uint64_t usual = GREATER((uint64_t)flight->latest_rtt, face_far_rtt(forwarder, face));
	if (entry->is_overtaken)
		return sent + usual +
		       ((uint64_t)GREATER(flight->reordering, LEAST_REORDERING) << entry->repairs);

	uint64_t timeout = face_timeout(face, LEAST_TIMEOUT);
	timeout = GREATER(timeout, 2 * usual);
	return GREATER(sent, flight->heard_at) + (timeout << entry->repairs);
}

uint64_t repair_due(const struct forwarder *forwarder, const struct reader *reader)
{
	const struct pit_entry *oldest = flight_first(reader, STAGE_SENT);

	return oldest ? due_of(forwarder, reader, oldest) : NEVER;
}

void repair_find_losses(struct forwarder *forwarder, struct reader *reader)
{
	for (unsigned i = 0; i < LOSSES_PER_CALL && repair_due(forwarder, reader) <= forwarder->now;
	     i++) {
		struct pit_entry *entry = flight_first(reader, STAGE_SENT);

		if (!repair_covers(forwarder, entry)) {
			/* So many in a row are seldom lost. */
			if (entry->is_overtaken && entry->repairs == MAX_REPAIRS)
				allow_for(forwarder, &reader->flight, entry);
			flight_remove(forwarder, entry);
		} else if (entry->is_overtaken) {
			flight_join(forwarder, reader, entry, STAGE_LOST);
		} else if (repair_send(forwarder, reader, entry)) {
			reader->flight.heard_at = forwarder->now;
		}
	}
}

static bool request_again(struct forwarder *forwarder, const struct reader *reader,
                          struct pit_entry *entry, struct request *request)
{
	if (entry->requests > 0)
		return request_for(forwarder, entry, last_to_expire(forwarder, entry), request);
	*request = (struct request){
		.entry = entry,
		.ingress = face_by_id(forwarder, reader->downstream),
		.needs_rewrite = true,
	};
	interest_parse((struct span){entry->wire, entry->length}, &request->interest);
	request_find_route(forwarder, request);
	return request->ingress && !reader->is_silent;
}

/* Out of its flight, if it was in one. The first Nonce may be dead upstream by now. */
static bool send_again(struct forwarder *forwarder, struct request *request)
{
	struct pit_entry *entry = request->entry;
	struct face *face = face_if_up(forwarder, entry->upstreams->face);

	if (!upstream_is_live(forwarder, entry->upstreams) || !may_cross(request, face))
		return false;
	request->interest.nonce = (uint32_t)random_next(&forwarder->random);
	send_interest(forwarder, request, face, entry->upstreams);
	face->counters->repairs++;
	entry->repairs++;
	return true;
}

NEVER_INLINE bool repair_send(struct forwarder *forwarder, struct reader *reader,
                              struct pit_entry *entry)
{
	/* Where the route has another hop, that is tried no later than it would have been. */
	uint64_t retry_at = entry->prefetch || entry->may_open_download ? NEVER : entry->retry_at;
	struct request request;

	flight_remove(forwarder, entry);
	if (!request_again(forwarder, reader, entry, &request) || !send_again(forwarder, &request))
		return false;
	entry->retry_at = retry_at;
	flight_join(forwarder, reader, entry, STAGE_SENT);
	pending_schedule(forwarder, entry);
	return true;
}

void repair_watch_opening(struct forwarder *forwarder, const struct request *request)
{
	struct pit_entry *entry = request->entry;
	const struct pit_record *upstream = entry->upstreams;

	if (!forwarder->params.prefetch_adapts || forwarder->params.prefetch_window == 0 ||
	    entry->retry_at != NEVER || entry->flooded || !upstream ||
	    !silence_may_move(entry, upstream) || upstream->followed_search)
		return;
	entry->may_open_download = true;
	entry->retry_at =
		forwarder->now +
		(face_timeout(face_by_id(forwarder, upstream->face), forwarder->params.min_timeout)
	         << entry->repairs);
}

/* A request for an object's metadata, or for a segment of a version: neither is a long poll. */
static bool opens_download(const struct interest *interest)
{
	struct span name = name_object(&interest->name);
	struct tlv last = {0};

	while (tlv_next(&name, &last))
		;
	if (!interest->can_be_prefix)
		return last.type == TLV_VERSION;
	return last.type == TLV_KEYWORD_COMPONENT &&
	       span_equal(last.value, (struct span){(const uint8_t *)"metadata", 8});
}

NEVER_INLINE void repair_opening(struct forwarder *forwarder, struct pit_entry *entry)
{
	struct request request;

	entry->may_open_download = false;
	entry->retry_at = NEVER;
	if (!entry->upstreams || entry->repairs >= MAX_OPENING_REPAIRS ||
	    !request_for(forwarder, entry, last_to_expire(forwarder, entry), &request) ||
	    !opens_download(&request.interest))
		return;
	flight_leave(forwarder, entry);
	if (send_again(forwarder, &request))
		repair_watch_opening(forwarder, &request);
}
