/*
 * Retransmits a download's first Interests. No later Interest follows them, so repair.c could not
 * detect their loss.
 */
#include "forward/pipeline.h"

enum { MAX_OPENING_REPAIRS = 2 };

void opening_watch(struct forwarder *forwarder, const struct interest_request *request)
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

/* Whether this asks for an object's metadata or a segment of a version. Neither is a long poll. */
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

NEVER_INLINE void opening_overdue(struct forwarder *forwarder, struct pit_entry *entry)
{
	struct interest_request request;

	entry->may_open_download = false;
	entry->retry_at = NEVER;
	if (!entry->upstreams || entry->repairs >= MAX_OPENING_REPAIRS ||
	    !request_for(forwarder, entry, last_to_expire(forwarder, entry), &request) ||
	    !opens_download(&request.interest))
		return;
	flight_leave(forwarder, entry);
	if (send_again(forwarder, &request))
		opening_watch(forwarder, &request);
}
