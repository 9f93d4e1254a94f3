/* The pipeline for Nacks, and the sending of our own. */
#include "forward/pipeline.h"

static struct send *send_nack(struct forwarder *forwarder, struct face_state *face,
                              struct span interest, enum nack_reason reason)
{
	struct send *send = outbox_add(forwarder, face, PACKET_NACK, interest);

	send->headers.fields = LP_NACK;
	send->headers.nack_reason = reason;
	return send;
}

static bool takes_nack(const struct face_state *face, size_t interest_length)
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

static void nack_downstream(struct forwarder *forwarder, const struct pit_entry *entry,
                            const struct pit_record *downstream, enum nack_reason reason)
{
	struct face_state *face = face_if_up(forwarder, downstream->face);
	struct interest interest;

	pit_interest(&forwarder->pit, entry, downstream, &interest);
	if (!takes_nack(face, interest.wire.length) || downstream->expiry < forwarder->now)
		return;
	struct tlv_writer writer = outbox_writer(forwarder);
	if (interest.nonce_at != 0) {
		tlv_put_raw(&writer, interest.wire.bytes, interest.wire.length);
		memcpy(writer.bytes + interest.nonce_at, &downstream->nonce,
		       sizeof(interest.nonce));
	} else {
		interest_rewrite(&writer, &interest, downstream->nonce, interest.lifetime_ms, 0);
	}
	send_set_token(send_nack(forwarder, face, outbox_keep(forwarder, &writer), reason),
	               downstream->token, downstream->token_length);
}

void nack_entry(struct forwarder *forwarder, struct pit_entry *entry, enum nack_reason reason)
{
	for (const struct pit_record *downstream = entry->downstreams; downstream;
	     downstream = downstream->next)
		nack_downstream(forwarder, entry, downstream, reason);
	forwarder->hooks.counters->unsatisfied += entry->requests > 0;
	pending_end(forwarder, entry, ENDING_UNSATISFIED);
}

/* Severity rises with the reason's number, so the least is the mildest. */
enum nack_reason mildest_nack(const struct pit_entry *entry)
{
	unsigned mildest = 0;

	for (const struct pit_record *upstream = entry->upstreams; upstream;
	     upstream = upstream->next)
		if (upstream->nack_reason != 0 && (mildest == 0 || upstream->nack_reason < mildest))
			mildest = upstream->nack_reason;
	return mildest;
}

/* If the only live upstream is also a downstream, each may be waiting for the other. Nack it. */
static void break_deadlock(struct forwarder *forwarder, struct pit_entry *entry,
                           const struct pit_record *live, enum nack_reason reason)
{
	struct pit_record **link = pit_record_link(&entry->downstreams, live->face);

	if (!*link || pending_live_upstream(forwarder, entry, live->face))
		return;
	nack_downstream(forwarder, entry, *link, reason);
	pending_remove_downstream(forwarder, entry, link);
}

/* Tries to recover from a Nack. Returns false if the Nack should be passed downstream. */
static bool carry_on(struct forwarder *forwarder, struct pit_entry *entry, struct pit_record **link,
                     enum nack_reason reason)
{
	struct pit_record *refused = *link;

	if (upstream_is_prefetch(refused) && refused->nack_reason != NACK_CONGESTION)
		prefetch_abandon(forwarder, entry, refused);
	if (refused->followed_search) {
		/* Forget the record too, since the normal route may use the same neighbour. */
		search_forget_source(forwarder, entry->key.object);
		pending_remove_upstream(forwarder, entry, link);
		refused = NULL;
	}
	if (entry->flooded)
		return true;

	const struct pit_record *live = pending_live_upstream(forwarder, entry, FACE_NONE);
	if (live) {
		break_deadlock(forwarder, entry, live, reason);
		return true;
	}
	return refused ? fail_over(forwarder, entry, refused) : forward_afresh(forwarder, entry);
}

NEVER_INLINE void handle_nack(struct forwarder *forwarder, struct packet *packet)
{
	struct face_state *face = packet->face;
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
	/* Do not blame the hop for a prefetch, which may have run past the end of its object. */
	if ((*link)->measurement != 0 && !upstream_is_prefetch(*link))
		strategy_tell(forwarder, *link, NEWS_REFUSED, false);

	reason = mildest_nack(entry);
	if (carry_on(forwarder, entry, link, reason))
		pending_schedule(forwarder, entry);
	else
		nack_entry(forwarder, entry, reason);
}
