/* Sends an Interest to every next hop, those that join while it is pending too. */
#include "forward/pipeline.h"

/* A group may have a thousand records, so each face is shown its own in one pass. */
static void show_records(const struct forwarder *forwarder, const struct pit_entry *entry,
                         bool shown)
{
	for (struct pit_record *record = entry->upstreams; record; record = record->next) {
		struct face *face = face_by_id(forwarder, record->face);

		if (face)
			face->record_in_hand = shown ? record : NULL;
	}
}

/*
 * An application's Data is taken without a record, which then serves only suppression. So large
 * groups do without rather than fill the PIT.
 */
static bool send_to_member(struct forwarder *forwarder, const struct request *request,
                           struct face *face, struct pit_record *record)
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
                                                const struct request *request)
{
	const struct route *route = request->route;
	enum forward_result result = FORWARD_NO_HOP;

	show_records(forwarder, request->entry, true);
	for (unsigned i = 0; route && i < route->hop_count; i++) {
		struct face *face = face_if_up(forwarder, route->hops[i].face);

		if (!face || !may_cross(request, face))
			continue;
		struct pit_record *record = face->record_in_hand;
		if (record && !request->has_new_hint &&
		    is_suppressed(forwarder, record, record->repeats))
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

void find_joiners(struct forwarder *forwarder, const struct route *old, const struct next_hop *hops,
                  unsigned count, struct joiners *joiners)
{
	uint64_t mark = ++forwarder->face_marks;

	for (unsigned i = 0; old && i < old->hop_count; i++) {
		struct face *face = face_by_id(forwarder, old->hops[i].face);

		if (face)
			face->mark = mark;
	}
	joiners->count = 0;
	for (unsigned i = 0; i < count; i++) {
		struct face *face = face_if_up(forwarder, hops[i].face);

		if (face && face->mark != mark)
			joiners->faces[joiners->count++] = face;
	}
}

/* On behalf of any downstream that may reach it, since a joiner may be a downstream itself. */
static bool greet(struct forwarder *forwarder, struct pit_entry *entry, const struct route *route,
                  struct face *joiner)
{
	for (const struct pit_record *downstream = entry->downstreams; downstream;
	     downstream = downstream->next) {
		struct request request;

		if (downstream_is_waiting(forwarder, downstream) &&
		    request_for(forwarder, entry, downstream, &request) &&
		    request.strategy->floods && request.route == route &&
		    may_cross(&request, joiner))
			return send_to_member(forwarder, &request, joiner,
			                      pit_record_of(entry->upstreams, joiner->id));
	}
	return false;
}

static bool greet_joiners(struct forwarder *forwarder, struct pit_entry *entry, void *context)
{
	const struct joiners *joiners = context;
	bool sent = false;

	for (unsigned i = 0; entry->flooded && i < joiners->count; i++)
		sent |= greet(forwarder, entry, joiners->route, joiners->faces[i]);
	return sent;
}

void offer_to_joiners(struct forwarder *forwarder, struct joiners *joiners)
{
	if (joiners->count > 0 && forwarder->flooded_entries > 0)
		pending_revise_all(forwarder, greet_joiners, joiners);
}
