/*
 * Multicast: sends an Interest to every next hop. A hop that is added while the Interest is pending
 * (a "joiner") is then sent it too ("greeted").
 */
#include "forward/pipeline.h"

/*
 * The most downstreams whose Interests are tried on joiners. One is not enough: it may be the
 * joiner itself, or have a different forwarding hint.
 */
enum { MAX_GREETERS = 8 };

/*
 * Sets or clears each face's `record_in_hand`. A group may have a thousand out-records, too many to
 * search for each face.
 */
static void show_records(const struct forwarder *forwarder, const struct pit_entry *entry,
                         bool shown)
{
	for (struct pit_record *record = entry->upstreams; record; record = record->next) {
		struct face_state *face = face_by_id(forwarder, record->face);

		if (face)
			face->record_in_hand = shown ? record : NULL;
	}
}

/*
 * An application's Data is accepted without an out-record, which it needs only for suppression. So
 * once the PIT is half full, the record is left out.
 */
static bool send_to_member(struct forwarder *forwarder, const struct interest_request *request,
                           struct face_state *face, struct pit_record *record)
{
	if (!record && (!face_is_application(face) || pit_is_under_half_full(&forwarder->pit))) {
		record = pending_add_upstream(forwarder, request->entry, face);
		if (!record)
			return false;
	}
	send_interest(forwarder, request, face, record);
	return true;
}

NEVER_INLINE enum forward_result forward_to_all(struct forwarder *forwarder,
                                                const struct interest_request *request)
{
	const struct fib_route *route = request->route;
	enum forward_result result = FORWARD_NO_HOP;

	show_records(forwarder, request->entry, true);
	for (unsigned i = 0; route && i < route->hop_count; i++) {
		struct face_state *face = face_if_up(forwarder, route->hops[i].face);

		if (!face || !may_cross(request, face))
			continue;
		struct pit_record *record = face->record_in_hand;
		if (record && !request->has_new_hint &&
		    is_suppressed(forwarder, request, record, record->repeats))
			continue;
		if (record)
			record->repeats += record->repeats < MAX_DOUBLINGS;
		if (send_to_member(forwarder, request, face, record))
			result = FORWARD_SENT;
		else if (result != FORWARD_SENT)
			result = FORWARD_PIT_FULL;
	}
	show_records(forwarder, request->entry, false);
	return result;
}

static bool is_later(uint32_t version, uint32_t other)
{
	return (int32_t)(version - other) > 0;
}

bool note_joiners(struct forwarder *forwarder, const struct fib_route *old, struct next_hop *hops,
                  unsigned count)
{
	uint64_t greeted = ++forwarder->face_marks;
	uint64_t ungreeted = ++forwarder->face_marks;
	bool is_reviewed = old && !is_later(old->version, forwarder->review.reviewed_version);
	bool any = false;

	for (unsigned i = 0; old && i < old->hop_count; i++) {
		struct face_state *face = face_by_id(forwarder, old->hops[i].face);

		if (face)
			face->mark = old->hops[i].is_joiner && !is_reviewed ? ungreeted : greeted;
	}
	for (unsigned i = 0; i < count; i++) {
		struct face_state *face = face_by_id(forwarder, hops[i].face);

		hops[i].is_joiner = face && face->mark != greeted;
		if (hops[i].is_joiner && face->mark != ungreeted) {
			face->joined_at = forwarder->fib.version + 1;
			any = true;
		}
	}
	return any;
}

/* Sends the Interest to joiners. Returns how many it may not go to, such as its own sender. */
static unsigned greet(struct forwarder *forwarder, const struct interest_request *request,
                      uint32_t since)
{
	const struct fib_route *route = request->route;
	unsigned left_out = 0;

	if (!route || !request->strategy->floods || !is_later(route->version, since))
		return 0;
	show_records(forwarder, request->entry, true);
	for (unsigned i = 0; i < route->hop_count; i++) {
		struct face_state *face = face_if_up(forwarder, route->hops[i].face);

		if (!face || !route->hops[i].is_joiner || !is_later(face->joined_at, since) ||
		    face->mark == forwarder->face_marks ||
		    (face->record_in_hand &&
		     !is_later(face->joined_at, face->record_in_hand->fib_version)))
			continue;
		if (!may_cross(request, face)) {
			left_out++;
			continue;
		}
		face->mark = forwarder->face_marks;
		send_to_member(forwarder, request, face, face->record_in_hand);
	}
	show_records(forwarder, request->entry, false);
	return left_out;
}

void greet_joiners(struct forwarder *forwarder, struct pit_entry *entry, uint32_t since)
{
	bool is_owed = true; /* some joiner still lacks the entry's own Interest */
	unsigned tries = 0;

	forwarder->face_marks++;
	for (const struct pit_record *downstream = entry->downstreams;
	     downstream && tries < MAX_GREETERS; downstream = downstream->next) {
		struct interest_request request;

		if (!downstream_is_waiting(forwarder, downstream) ||
		    (!is_owed && !downstream->own_interest))
			continue;
		tries++;
		request_for(forwarder, entry, downstream, &request);
		bool left_out = greet(forwarder, &request, since) > 0;
		if (!downstream->own_interest)
			is_owed = left_out;
	}
}
