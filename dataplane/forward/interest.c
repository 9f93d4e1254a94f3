/* The pipeline for an Interest that the store could not answer. */
#include "forward/pipeline.h"
#include "forward/scope.h"

/* A longer InterestLifetime goes upstream unchanged, but holds its entry only this long. */
#define MAX_LIFETIME_MS 3600000U

static bool has_looped(const struct forwarder *forwarder, const struct packet *packet,
                       const struct pit_entry *entry)
{
	const struct face_state *face = packet->face;
	uint32_t nonce = packet->interest.nonce;
	/* On a point-to-point link, the same Nonce again is a retransmission. */
	uint32_t sender = face->flags & FACE_MULTI_ACCESS ? FACE_NONE : face->id;

	for (const struct pit_record *record = entry->downstreams; record; record = record->next)
		if (record->nonce == nonce)
			return record->face != sender;
	for (const struct pit_record *record = entry->upstreams; record; record = record->next)
		if (record->nonce == nonce && face_by_id(forwarder, record->face))
			return true;
	return dead_nonces_has(&forwarder->dead_nonces, packet->key.name, nonce, sender,
	                       forwarder->now);
}

static void note_path(const struct packet *packet, struct pit_entry *entry)
{
	const struct lp_headers *headers = &packet->link.headers;
	/* Prefer a peer's own figure: it covers the link to us, and the peer knows its flows. */
	uint32_t share =
		headers->fields & LP_PATH_SHARE ? headers->path_share : face_share(packet->face);

	entry->down_share = GREATER(entry->down_share, share);
	if (headers->fields & LP_CENTRALITY)
		entry->centrality = GREATER(entry->centrality, headers->centrality);
}

/* Adds or replaces the face's in-record. Returns NULL if the PIT is full. */
static struct pit_record *note_downstream(struct forwarder *forwarder, const struct packet *packet,
                                          struct pit_entry *entry)
{
	const struct lp_headers *headers = &packet->link.headers;
	struct pit_record **link = pit_record_link(&entry->downstreams, packet->face->id);

	if (*link) {
		pending_bury_nonce(forwarder, entry, *link);
		pending_remove_downstream(forwarder, entry, link);
	}
	struct pit_record *record =
		pit_add_record(&forwarder->pit, &entry->downstreams, packet->face->id);
	if (!record)
		return NULL;
	if (UNLIKELY(entry->requests > 0 || entry->prefetch) &&
	    !pit_keep_interest(&forwarder->pit, entry, record, &packet->interest)) {
		pit_remove_downstream(&forwarder->pit, &entry->downstreams);
		return NULL;
	}
	packet->face->counters->pit_units += pit_units_held(entry, record);
	record->nonce = packet->interest.nonce;
	record->expiry = forwarder->now +
	                 LESSER(packet->interest.lifetime_ms, MAX_LIFETIME_MS) * MILLISECOND;
	record->token_length = headers->token_length;
	memcpy(record->token, headers->token, LP_TOKEN_MAX);
	entry->requests += entry->requests < UINT16_MAX;
	note_path(packet, entry);
	return record;
}

static NEVER_INLINE bool brings_new_hint(const struct forwarder *forwarder,
                                         const struct pit_entry *entry, struct span hint)
{
	if (span_equal(hint_in_force(forwarder, pit_hint(entry)), hint))
		return false;
	for (const struct pit_record *record = entry->downstreams; record; record = record->next) {
		struct interest earlier;

		if (!record->own_interest)
			continue;
		pit_interest(&forwarder->pit, entry, record, &earlier);
		if (span_equal(hint_in_force(forwarder, earlier.hint), hint))
			return false;
	}
	return true;
}

/* Whether a consumer should wait for a pending prefetch. If that is overdue, abandons it. */
static bool waits_for_prefetch(struct forwarder *forwarder, const struct interest_request *request,
                               struct pit_record *upstream)
{
	uint64_t due = upstream->last_sent + prefetch_patience(forwarder, request->entry, upstream);

	if (forwarder->now >= due) {
		prefetch_abandon(forwarder, request->entry, upstream);
		return false;
	}
	request_expect_reply(forwarder, request, due - forwarder->now);
	return true;
}

static bool would_reach_an_application(const struct forwarder *forwarder,
                                       const struct interest_request *request)
{
	const struct face_state *face = preferred_face(forwarder, request);

	return face && face_is_application(face);
}

/*
 * The upstream that may still answer. A peer that sent this Interest is excluded, since it is
 * waiting for us.
 */
static struct pit_record *upstream_at_work(const struct forwarder *forwarder,
                                           const struct interest_request *request)
{
	const struct face_state *asker = request->ingress;

	return pending_live_upstream(forwarder, request->entry,
	                             asker->flags & FACE_PEER ? asker->id : FACE_NONE);
}

/*
 * Whether an Interest merges with a pending one, instead of being forwarded. As in NFD, it is
 * forwarded unless suppressed. Unlike in NFD, to spare the network, another face's Interest goes to
 * a network face only once the reply is overdue.
 */
static NEVER_INLINE bool merges(struct forwarder *forwarder, struct interest_request *request,
                                bool retransmission)
{
	struct pit_entry *entry = request->entry;
	struct pit_record *live = upstream_at_work(forwarder, request);

	/*
	 * Do not wait on another cache's search trail: it has no timer here, and may lead back to a
	 * cache that waits for us.
	 */
	if (!live || (live->followed_search && request->search == 0 && entry->retry_at == NEVER))
		return false;
	if (live->for_management) /* only management would get that reply */
		return false;
	/* Ignore a consumer's retransmission if we repair losses, which we detect better. */
	retransmission = retransmission && !repair_covers(forwarder, entry);
	if (upstream_is_prefetch(live))
		return (!retransmission || is_suppressed(forwarder, request, live, 0)) &&
		       !request->has_new_hint && live->face != request->ingress->id &&
		       waits_for_prefetch(forwarder, request, live);
	request->attempt = ATTEMPT_RETRANSMISSION;
	if (request->has_new_hint)
		return false;
	if (is_suppressed(forwarder, request, entry->upstreams, entry->repeats))
		return true;

	uint64_t due = live->last_sent + face_timeout(face_by_id(forwarder, live->face),
	                                              forwarder->params.min_timeout);
	if (forwarder->now >= due) {
		pending_give_up_on(forwarder, entry, live);
	} else if (!retransmission && live->face != request->ingress->id &&
	           silence_may_move(entry, live) &&
	           !would_reach_an_application(forwarder, request)) {
		entry->deferred = true;
		request_expect_reply(forwarder, request, due - forwarder->now);
		return true;
	}
	entry->repeats += entry->repeats < MAX_DOUBLINGS;
	return false;
}

static NEVER_INLINE enum forward_result
forward_to_named_face(struct forwarder *forwarder, const struct interest_request *request,
                      uint32_t face_id)
{
	struct face_state *face = face_if_up(forwarder, face_id);

	if (!face || !may_cross(request, face))
		return FORWARD_NO_HOP;

	const struct pit_record *earlier = pit_record_of(request->entry->upstreams, face_id);
	bool is_asked_by_others = earlier && !earlier->for_management;
	struct pit_record *record = forward_to_face(forwarder, request, face);

	if (!record)
		return FORWARD_PIT_FULL;
	record->for_management = request->ingress->id == FACE_MANAGEMENT && !is_asked_by_others;
	return FORWARD_SENT;
}

/* Nacks an Interest that could not be forwarded, and removes its in-record, the list's first. */
static NEVER_INLINE enum outcome turn_back(struct forwarder *forwarder, const struct packet *packet,
                                           struct pit_entry *entry, enum forward_result result)
{
	pending_remove_downstream(forwarder, entry, &entry->downstreams);
	nack_packet(forwarder, packet,
	            result == FORWARD_PIT_FULL ? NACK_CONGESTION : NACK_NO_ROUTE);
	return result == FORWARD_PIT_FULL ? OUTCOME_pit_full : OUTCOME_no_route;
}

static bool is_held(const struct pit_entry *entry)
{
	return entry->reader != 0 && entry->stage == STAGE_HELD;
}

static NEVER_INLINE enum outcome hold(struct forwarder *forwarder, const struct packet *packet,
                                      const struct interest_request *request)
{
	struct pit_entry *entry = request->entry;

	if (request->reader->flight.counts[STAGE_HELD] < HELD_MAX) {
		flight_join(forwarder, request->reader, entry, STAGE_HELD);
		return OUTCOME_interest_forwarded;
	}
	pending_remove_downstream(forwarder, entry, &entry->downstreams);
	nack_packet(forwarder, packet, NACK_CONGESTION);
	return OUTCOME_reader_queue_full;
}

static enum outcome send_upstream(struct forwarder *forwarder, const struct packet *packet,
                                  struct interest_request *request, bool retransmission)
{
	const struct lp_headers *headers = &packet->link.headers;
	struct pit_entry *entry = request->entry;
	enum forward_result result = FORWARD_NO_HOP;

	if (UNLIKELY(entry->pinned)) {
		result = forward_to_named_face(forwarder, request, headers->next_hop_face);
	} else if (UNLIKELY(entry->flooded)) {
		result = forward_to_all(forwarder, request);
	} else if (UNLIKELY((entry->searching || is_held(entry)) && request->search == 0) ||
	           (UNLIKELY(entry->upstreams) && merges(forwarder, request, retransmission))) {
		return OUTCOME_interest_merged;
	} else if (UNLIKELY(request->search != 0)) {
		struct search *trail = search_find(&forwarder->searches, entry->key.object,
		                                   search_id(request->search));

		if (trail && search_follow(forwarder, request, trail))
			result = FORWARD_SENT;
	} else if (UNLIKELY(may_search(forwarder)) && !entry->upstreams &&
	           search_take_request(forwarder, request)) {
		return OUTCOME_interest_forwarded;
	} else if (request->reader && !entry->upstreams &&
	           reader_must_wait(forwarder, request->reader, request->interest.name.segment)) {
		return hold(forwarder, packet, request);
	} else {
		result = forward_to_one(forwarder, request);
	}

	if (LIKELY(result == FORWARD_SENT)) {
		entry->downstreams->was_sent = true;
		if (may_open_download(&packet->interest))
			opening_watch(forwarder, request);
		return OUTCOME_interest_forwarded;
	}
	if (upstream_at_work(forwarder, request))
		return OUTCOME_interest_merged;
	/* An Interest that is out of hops stays pending, in case others fetch the Data. */
	if (result == FORWARD_HOP_LIMIT)
		return OUTCOME_hop_limit;
	/* Under multicast, it stays pending without a Nack, in case a next hop is added. */
	return entry->flooded && result == FORWARD_NO_HOP
	               ? OUTCOME_no_route
	               : turn_back(forwarder, packet, entry, result);
}

static struct trigger trigger_of(const struct packet *packet, const struct pit_entry *entry)
{
	const struct interest *interest = &packet->interest;

	return (struct trigger){
		.demand = entry->prefetch ? DEMAND_LATE : DEMAND_MISS,
		.downstream = packet->face_id,
		.name = &interest->name,
		.key = packet->key,
		.segments_after = entry->prefetch && entry->reader == 0 ? entry->segments_after
	                                                                : SEGMENTS_UNKNOWN,
		.must_be_fresh = interest->must_be_fresh,
		.hop_limit = interest_hop_limit(interest),
		.hint = interest->hint,
	};
}

static void finish(struct forwarder *forwarder, const struct packet *packet,
                   struct pit_entry *entry, enum outcome outcome)
{
	settle(forwarder, packet, outcome);
	pending_schedule(forwarder, entry);
}

/* Forwards an entry's first request for a segment, and prefetches the segments after it. */
static void send_and_follow(struct forwarder *forwarder, const struct packet *packet,
                            struct interest_request *request)
{
	struct pit_entry *entry = request->entry;
	struct trigger trigger = trigger_of(packet, entry);
	bool adapts = forwarder->params.prefetch_adapts;
	struct reader *reader = request->reader = adapts ? reader_of(forwarder, &trigger) : NULL;
	enum outcome outcome = send_upstream(forwarder, packet, request, false);

	entry->is_predictable = true;
	if (reader && outcome == OUTCOME_interest_forwarded && entry->upstreams)
		flight_join(forwarder, reader, entry, STAGE_SENT);
	finish(forwarder, packet, entry, outcome);
	if (reader)
		reader_proceed(forwarder, reader, &trigger);
	else if (!adapts && trigger.demand == DEMAND_LATE)
		prefetch_after(forwarder, &trigger);
}

static void take_request(struct forwarder *forwarder, struct packet *packet,
                         struct pit_entry *entry)
{
	const struct lp_headers *headers = &packet->link.headers;
	struct interest_request request = {
		.entry = entry,
		.interest = packet->interest,
		.ingress = packet->face,
		.search = headers->fields & LP_SEARCH ? headers->search : 0,
		.needs_rewrite = packet->interest.nonce_at == 0,
		.marked = headers->fields & LP_CONGESTION_MARK,
	};

	request_find_route(forwarder, &request, packet->key.object);
	if (UNLIKELY(has_looped(forwarder, packet, entry))) {
		if (!request.strategy->floods)
			nack_packet(forwarder, packet, NACK_DUPLICATE);
		finish(forwarder, packet, entry, OUTCOME_duplicate_nonce);
		return;
	}

	bool retransmission = pit_record_of(entry->downstreams, packet->face->id) != NULL;
	bool guided =
		request.search != 0 && (entry->guided || (!entry->downstreams && !entry->prefetch));
	if (UNLIKELY(entry->upstreams))
		request.has_new_hint = brings_new_hint(forwarder, entry, request.interest.hint);
	if (UNLIKELY(!note_downstream(forwarder, packet, entry))) {
		nack_packet(forwarder, packet, NACK_CONGESTION);
		finish(forwarder, packet, entry, OUTCOME_pit_full);
		return;
	}
	if (UNLIKELY(entry->reader != 0))
		flight_note_request(forwarder, entry);
	entry->guided = guided;
	entry->pinned = headers->fields & LP_NEXT_HOP_FACE;
	pending_set_flooded(forwarder, entry,
	                    request.strategy->floods && !entry->pinned && request.search == 0 &&
	                            !entry->searching);

	if (prefetch_is_on(forwarder, &packet->interest.name) && entry->requests == 1 &&
	    !entry->guided && !entry->flooded && !entry->has_parameters &&
	    !request.strategy->scatters && is_predictable(&packet->interest, headers) &&
	    prefetches_for(forwarder, packet->face))
		send_and_follow(forwarder, packet, &request);
	else
		finish(forwarder, packet, entry,
		       send_upstream(forwarder, packet, &request, retransmission));
}

FLATTEN void handle_miss(struct forwarder *forwarder, struct packet *packet)
{
	struct pit *pit = &forwarder->pit;
	struct pit_entry *entry;
	struct span name = name_span(&packet->interest.name);

	if (counts_as_content(packet, name)) {
		forwarder->hooks.counters->misses++;
		account_of_name(cache_accounts(&forwarder->cache), name)->counters.misses++;
	}
	if (UNLIKELY(packet->interest.nonce_at == 0))
		packet->interest.nonce = (uint32_t)random_next(&forwarder->random);

	bool over_share =
		packet->face->counters->pit_units > (uint64_t)PIT_SHARE_FACTOR * pit_room(pit);
	if (UNLIKELY(over_share)) {
		/* Over its share, a face may still retransmit, which takes no more room. */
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
	take_request(forwarder, packet, entry);
}
