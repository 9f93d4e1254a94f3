/* The pipeline for Nacks, and the sending of our own. */
#include "forward/pipeline.h"

static struct send *send_nack(struct forwarder *forwarder, struct face *face, struct span interest,
                              enum nack_reason reason)
{
	struct send *send = outbox_add(forwarder, face, PACKET_NACK, interest);

	send->headers.fields = LP_NACK;
	send->headers.nack_reason = reason;
	return send;
}

static bool takes_nack(const struct face *face, size_t interest_length)
{
	return face && !(face->flags & FACE_MULTI_ACCESS) &&
	       interest_length <= LARGEST_WITH_HEADERS;
}

NEVER_INLINE void nack_packet(struct forwarder *forwarder, const struct packet *packet,
                              enum nack_reason reason)
{
	const struct lp_headers *headers = &packet->link.headers;

	if (takes_nack(packet->face, packet->interest.wire.length))
		send_set_token(send_nack(forwarder, packet->face, packet->interest.wire, reason),
		               headers->token, headers->token_length);
}

void nack_entry(struct forwarder *forwarder, struct pit_entry *entry, enum nack_reason reason)
{
	struct interest interest;

	pit_interest(entry, &interest);
	for (const struct pit_record *downstream = entry->downstreams; downstream;
	     downstream = downstream->next) {
		struct face *face = face_if_up(forwarder, downstream->face);

		if (!takes_nack(face, entry->length) || downstream->expiry < forwarder->now)
			continue;
		struct tlv_writer writer = outbox_writer(forwarder);
		if (interest.nonce_at != 0 && interest.nonce == downstream->nonce)
			tlv_put_raw(&writer, entry->wire, entry->length);
		else
			interest_rewrite(&writer, &interest, downstream->nonce,
			                 interest.lifetime_ms);
		send_set_token(send_nack(forwarder, face, outbox_keep(forwarder, &writer), reason),
		               downstream->token, downstream->token_length);
	}
	forwarder->hooks.counters->unsatisfied += entry->requests > 0;
	pending_end(forwarder, entry, true);
}

/* The reasons rise in severity with their numbers. */
static enum nack_reason mildest_reason(const struct pit_entry *entry, enum nack_reason reason)
{
	for (const struct pit_record *upstream = entry->upstreams; upstream;
	     upstream = upstream->next)
		if (upstream->nack_reason != 0 && upstream->nack_reason < reason)
			reason = upstream->nack_reason;
	return reason;
}

/* Whether an upstream may yet answer. One that is also waiting for us never will. */
static bool has_hope(const struct forwarder *forwarder, const struct pit_entry *entry)
{
	const struct pit_record *live = pending_live_upstream(forwarder, entry, FACE_NONE);

	return live && (!pit_record_of(entry->downstreams, live->face) ||
	                pending_live_upstream(forwarder, entry, live->face));
}

NEVER_INLINE void handle_nack(struct forwarder *forwarder, struct packet *packet)
{
	struct face *face = packet->face;
	enum nack_reason reason = packet->link.headers.nack_reason;
	struct pit_entry *entry = pit_find(&forwarder->pit, packet->key.name, &packet->interest);
	struct pit_record **link = entry ? pit_record_link(&entry->upstreams, face->id) : NULL;

	if (!link || !*link || (*link)->nonce != packet->interest.nonce ||
	    (*link)->nack_reason != 0 || (face->flags & FACE_MULTI_ACCESS)) {
		settle(forwarder, packet, OUTCOME_unsolicited_nack);
		return;
	}
	settle(forwarder, packet, OUTCOME_nack_accepted);
	face->timeouts_in_a_row = 0;
	face->counters->in_congestion_nacks += reason == NACK_CONGESTION;
	(*link)->nack_reason = reason;
	if ((*link)->followed_search) {
		/* The normal route may lead through the same neighbour. */
		search_forget_source(forwarder, entry->key.object);
		pending_remove_upstream(forwarder, entry, link);
	}

	if (has_hope(forwarder, entry) ||
	    (!entry->pinned && pending_is_flooded(forwarder, entry)) ||
	    forward_again(forwarder, entry, false))
		pending_schedule(forwarder, entry);
	else
		nack_entry(forwarder, entry, mildest_reason(entry, reason));
}
