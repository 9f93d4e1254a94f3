/* The pipeline for an Interest that the store could not answer. */
#include "forward/pipeline.h"

/*
 * A face may hold this many times the room that is left in the PIT. One flood therefore stops at
 * about four fifths, and what remains is always open to the faces that hold little.
 */
enum { PIT_SHARE_FACTOR = 4 };

/* A longer InterestLifetime goes upstream unchanged, but holds its entry only this long. */
#define MAX_LIFETIME_MS 3600000U
#define MAX_SUPPRESSION (250 * MILLISECOND)

static bool has_looped(const struct forwarder *forwarder, const struct packet *packet,
                       const struct pit_entry *entry)
{
	const struct face *face = packet->face;
	uint32_t nonce = packet->interest.nonce;

	for (const struct pit_record *record = entry->downstreams; record; record = record->next)
		if (record->nonce == nonce)
			/* On a point-to-point link, the same Nonce again is a retransmission. */
			return record->face != face->id || (face->flags & FACE_MULTI_ACCESS);
	for (const struct pit_record *record = entry->upstreams; record; record = record->next)
		if (record->nonce == nonce)
			return true;
	return dead_nonces_has(&forwarder->dead_nonces, packet->key.name, nonce, forwarder->now);
}

static void note_path(const struct packet *packet, struct pit_entry *entry)
{
	const struct lp_headers *headers = &packet->link.headers;
	/* A peer has counted the link to us, and knows its flows better than we do. */
	uint32_t share =
		headers->fields & LP_PATH_SHARE ? headers->path_share : face_share(packet->face);

	entry->down_share = GREATER(entry->down_share, share);
	if (headers->fields & LP_CENTRALITY)
		entry->centrality = GREATER(entry->centrality, headers->centrality);
}

/* Adds or refreshes the face's record. */
static struct pit_record *note_downstream(struct forwarder *forwarder, const struct packet *packet,
                                          struct pit_entry *entry)
{
	const struct lp_headers *headers = &packet->link.headers;
	struct pit_record **link = pit_record_link(&entry->downstreams, packet->face->id);

	if (*link)
		pending_remove_downstream(forwarder, entry, link);
	struct pit_record *record =
		pit_add_record(&forwarder->pit, &entry->downstreams, packet->face->id);
	if (!record)
		return NULL;
	packet->face->pit_units += entry->units;
	record->nonce = packet->interest.nonce;
	record->expiry = forwarder->now +
	                 LESSER(packet->interest.lifetime_ms, MAX_LIFETIME_MS) * MILLISECOND;
	record->token_length = headers->token_length;
	memcpy(record->token, headers->token, LP_TOKEN_MAX);
	entry->requests += entry->requests < UINT16_MAX;
	note_path(packet, entry);
	return record;
}

/*
 * A downstream's retransmission goes upstream again, at intervals that double. Another face's
 * Interest only waits with the first, unless the reply is overdue.
 */
static NEVER_INLINE bool should_send_again(struct forwarder *forwarder, struct pit_entry *entry,
                                           struct pit_record *upstream, bool retransmission)
{
	const struct policy_params *params = &forwarder->params;
	const struct face *face = face_by_id(forwarder, upstream->face);
	uint64_t waited = forwarder->now - upstream->last_sent;

	if (waited >= face_timeout(face, params->min_timeout)) {
		pending_give_up_on(forwarder, entry, upstream);
		return true;
	}
	if (retransmission) {
		uint64_t interval = params->suppression << LESSER(upstream->sends - 1, 5);
		return waited >= GREATER(LESSER(interval, MAX_SUPPRESSION), params->suppression);
	}
	if (!entry->prefetch || entry->requests > 1)
		return false;

	/* A live producer may have ignored the prefetch, for a segment that did not exist yet. */
	entry->retry_at = upstream->last_sent + face_timeout(face, params->min_timeout);
	return waited >= face_timeout(face, params->suppression);
}

static NEVER_INLINE enum forward_result
forward_to_named_face(struct forwarder *forwarder, struct request *request, uint32_t face_id)
{
	struct face *face = face_if_up(forwarder, face_id);

	if (!face || !may_cross(request, face))
		return FORWARD_NO_HOP;
	return forward_to_face(forwarder, request, face) ? FORWARD_SENT : FORWARD_PIT_FULL;
}

/* The Interest went nowhere, and its downstream's record is the first. */
static NEVER_INLINE enum outcome turn_back(struct forwarder *forwarder, const struct packet *packet,
                                           struct pit_entry *entry, enum forward_result result)
{
	pending_remove_downstream(forwarder, entry, &entry->downstreams);
	if (result == FORWARD_HOP_LIMIT)
		return OUTCOME_hop_limit;
	nack_packet(forwarder, packet,
	            result == FORWARD_PIT_FULL ? NACK_CONGESTION : NACK_NO_ROUTE);
	return result == FORWARD_PIT_FULL ? OUTCOME_pit_full : OUTCOME_no_route;
}

static enum outcome send_upstream(struct forwarder *forwarder, const struct packet *packet,
                                  struct request *request, bool retransmission)
{
	const struct lp_headers *headers = &packet->link.headers;
	struct pit_entry *entry = request->entry;
	struct pit_record *live = pending_live_upstream(forwarder, entry, packet->face->id);
	bool floods = false;
	enum forward_result result = FORWARD_NO_HOP;

	request->may_repeat = !live || should_send_again(forwarder, entry, live, retransmission);
	if (UNLIKELY(headers->fields & LP_NEXT_HOP_FACE)) {
		result = forward_to_named_face(forwarder, request, headers->next_hop_face);
	} else if (UNLIKELY(request->search != 0)) {
		struct search *trail = search_find(&forwarder->searches, entry->key.object,
		                                   search_id(request->search));

		if (request->may_repeat && trail && search_follow(forwarder, request, trail))
			result = FORWARD_SENT;
	} else if (UNLIKELY(entry->searching)) {
		return OUTCOME_interest_merged;
	} else if (UNLIKELY(forwarder->params.search != SEARCH_OFF) && !entry->upstreams &&
	           search_take_request(forwarder, request)) {
		return OUTCOME_interest_forwarded;
	} else {
		const struct route *route = request_route(forwarder, request);

		floods = route_floods(route);
		/* The hint is no part of an entry's key, but another may lead to another source. */
		if (request->may_repeat || floods ||
		    !span_equal(pit_hint(entry), packet->interest.hint))
			result = forward_by_route(forwarder, request, route);
	}

	if (LIKELY(result == FORWARD_SENT))
		return OUTCOME_interest_forwarded;
	if (live)
		return OUTCOME_interest_merged;
	/* Under multicast it waits, without a Nack, for a next hop to be added. */
	return floods && result == FORWARD_NO_HOP ? OUTCOME_no_route
	                                          : turn_back(forwarder, packet, entry, result);
}

static enum outcome take_request(struct forwarder *forwarder, struct packet *packet,
                                 struct pit_entry *entry)
{
	const struct lp_headers *headers = &packet->link.headers;
	struct request request = {
		.entry = entry,
		.interest = packet->interest,
		.ingress = packet->face,
		.search = headers->fields & LP_SEARCH ? headers->search : 0,
		.needs_rewrite = packet->interest.nonce_at == 0,
		.marked = headers->fields & LP_CONGESTION_MARK,
	};

	if (UNLIKELY(has_looped(forwarder, packet, entry))) {
		if (!route_floods(request_route(forwarder, &request)))
			nack_packet(forwarder, packet, NACK_DUPLICATE);
		return OUTCOME_duplicate_nonce;
	}

	bool retransmission = pit_record_of(entry->downstreams, packet->face->id) != NULL;
	bool meets_prefetch = entry->prefetch && entry->requests == 0;
	bool guided =
		request.search != 0 && (entry->guided || (!entry->downstreams && !entry->prefetch));
	if (UNLIKELY(!note_downstream(forwarder, packet, entry))) {
		nack_packet(forwarder, packet, NACK_CONGESTION);
		return OUTCOME_pit_full;
	}
	entry->guided = guided;
	entry->pinned = headers->fields & LP_NEXT_HOP_FACE;

	enum outcome outcome = send_upstream(forwarder, packet, &request, retransmission);
	bool starts_fetch =
		forwarder->params.prefetch_adapts && entry->requests == 1 && entry->upstreams;
	if ((meets_prefetch || starts_fetch) && !entry->can_be_prefix && !entry->guided &&
	    prefetches_for(forwarder, packet->face))
		entry->has_reader = prefetch_after(
			forwarder, &(struct trigger){
					   .demand = meets_prefetch ? DEMAND_LATE : DEMAND_MISS,
					   .downstream = packet->face_id,
					   .name = &packet->interest.name,
					   .key = packet->key,
					   .segments_after = meets_prefetch ? entry->segments_after
		                                                            : SEGMENTS_UNKNOWN,
					   .must_be_fresh = packet->interest.must_be_fresh,
					   .hint = packet->interest.hint,
				   });
	return outcome;
}

FLATTEN void handle_miss(struct forwarder *forwarder, struct packet *packet)
{
	struct pit *pit = &forwarder->pit;
	struct pit_entry *entry;

	/* Management and other /localhost traffic would blur the hit ratio. */
	forwarder->hooks.counters->misses += !is_localhost(name_span(&packet->interest.name));
	if (UNLIKELY(packet->interest.nonce_at == 0))
		packet->interest.nonce = (uint32_t)random_next(&forwarder->random);

	bool over_share = packet->face->pit_units > (uint64_t)PIT_SHARE_FACTOR * pit_room(pit);
	if (UNLIKELY(over_share)) {
		/* A retransmission takes no more room. */
		entry = pit_find(pit, packet->key.name, &packet->interest);
		if (entry && !pit_record_of(entry->downstreams, packet->face->id))
			entry = NULL;
	} else {
		entry = pending_find_or_add(forwarder, packet->key, &packet->interest);
	}
	if (UNLIKELY(!entry)) {
		nack_packet(forwarder, packet, NACK_CONGESTION);
		settle(forwarder, packet, over_share ? OUTCOME_pit_share : OUTCOME_pit_full);
		return;
	}
	settle(forwarder, packet, take_request(forwarder, packet, entry));
	pending_schedule(forwarder, entry);
}
