/* Sends an Interest to a face, and records that it did. */
#include "forward/pipeline.h"
#include "forward/token.h"

static NEVER_INLINE struct span encode_for_sending(struct forwarder *forwarder,
                                                   const struct interest_request *request)
{
	const struct interest *interest = &request->interest;
	struct tlv_writer writer = outbox_writer(forwarder);
	/* Add no HopLimit if its three bytes might make the packet too large for the next hop. */
	uint8_t default_hop_limit = interest->wire.length <= LARGEST_WITH_HEADERS
	                                    ? (uint8_t)forwarder->params.default_hop_limit
	                                    : 0;

	if (request->needs_rewrite || (default_hop_limit > 0 && interest->hop_limit_at == 0))
		interest_rewrite(&writer, interest, interest->nonce, interest->lifetime_ms,
		                 default_hop_limit);
	else
		tlv_put_raw(&writer, interest->wire.bytes, interest->wire.length);
	/* Find the HopLimit from the end, since rewriting changes nothing from there on. */
	if (interest->hop_limit_at != 0)
		writer.bytes[writer.length - (interest->wire.length - interest->hop_limit_at)]--;
	return outbox_keep(forwarder, &writer);
}

static void add_path_headers(const struct forwarder *forwarder,
                             const struct interest_request *request, const struct face_state *face,
                             struct lp_headers *headers)
{
	const struct pit_entry *entry = request->entry;

	headers->path_share =
		LESSER(entry->down_share ? entry->down_share : SHARE_UNKNOWN, face_share(face));
	headers->centrality = GREATER(entry->centrality, forwarder->params.centrality);
	if (cache_needs(&forwarder->cache, NEEDS_SHARES) && headers->path_share != SHARE_UNKNOWN)
		headers->fields |= LP_PATH_SHARE;
	if (cache_needs(&forwarder->cache, NEEDS_CENTRALITY))
		headers->fields |= LP_CENTRALITY;
}

static void note_send(const struct forwarder *forwarder, const struct interest_request *request,
                      const struct face_state *face, struct pit_record *record)
{
	record->nonce = request->interest.nonce;
	record->last_sent = forwarder->now;
	record->fib_version = forwarder->fib.version;
	record->expiry = forwarder->now + request->interest.lifetime_ms * MILLISECOND;
	record->sends += record->sends < UINT8_MAX;
	record->only_prefetched &= request->entry->requests == 0;
	record->nack_reason = 0;
	record->given_up = false;
	record->followed_search = request->search != 0;
	record->is_application = face_is_application(face);
}

void send_interest(struct forwarder *forwarder, const struct interest_request *request,
                   struct face_state *face, struct pit_record *record)
{
	const struct interest *interest = &request->interest;

	if (LIKELY(record))
		note_send(forwarder, request, face, record);
	if (UNLIKELY(request->entry->reader != 0))
		flight_note_send(forwarder, request->entry, face);
	request->entry->retry_at = NEVER;
	request->entry->deferred = request->entry->may_open_download = false;
	face_note_send(forwarder, face);

	bool as_received = !request->needs_rewrite && !request->needs_copy &&
	                   (interest->hop_limit_at | forwarder->params.default_hop_limit) == 0;
	struct send *send =
		outbox_add(forwarder, face, PACKET_INTEREST,
	                   as_received ? interest->wire : encode_for_sending(forwarder, request));
	if (as_received)
		forwarder->outbox.last_from_frame = send;
	if (UNLIKELY(request->search != 0)) {
		send->headers.fields |= LP_SEARCH;
		send->headers.search = request->search;
	}
	if (UNLIKELY(!send_has_room_for_headers(send)))
		return;

	if ((face->flags & FACE_PEER) && record)
		token_write(&send->headers, forwarder->worker, record->sends, interest->nonce);
	if (request->marked)
		send->headers.fields |= LP_CONGESTION_MARK;
	if (request->ingress)
		send_set_incoming_face(send, face, request->ingress->id);
	if (!face_is_application(face))
		add_path_headers(forwarder, request, face, &send->headers);
}

/* Adds the face's out-record, or moves it to the front. */
static struct pit_record *note_upstream(struct forwarder *forwarder, struct pit_entry *entry,
                                        struct face_state *face)
{
	struct pit_record **link = pit_record_link(&entry->upstreams, face->id);
	struct pit_record *record = *link;

	if (LIKELY(!record))
		return pending_add_upstream(forwarder, entry, face);
	record->for_management = false;
	*link = record->next;
	record->next = entry->upstreams;
	entry->upstreams = record;
	return record;
}

struct pit_record *forward_to_face(struct forwarder *forwarder,
                                   const struct interest_request *request, struct face_state *face)
{
	struct pit_record *record = note_upstream(forwarder, request->entry, face);

	if (LIKELY(record))
		send_interest(forwarder, request, face, record);
	return record;
}

bool is_suppressed(const struct forwarder *forwarder, const struct interest_request *request,
                   const struct pit_record *upstream, unsigned repeats)
{
	struct strategy_tuning tuning =
		request->route ? request->route->tuning : (struct strategy_tuning){0};
	double first = (double)tuning.suppression_initial_ms * MILLISECOND
	                       ?: (double)forwarder->params.suppression;
	double longest = (double)(tuning.suppression_max_ms ?: SUPPRESSION_MAX_MS) * MILLISECOND;
	double interval = first;

	while (repeats-- > 0)
		interval *= tuning.suppression_multiplier ?: 2;
	return (double)(forwarder->now - upstream->last_sent) <
	       GREATER(LESSER(interval, longest), first);
}

void request_expect_reply(const struct forwarder *forwarder, const struct interest_request *request,
                          uint64_t wait)
{
	struct pit_entry *entry = request->entry;
	uint64_t half_life = request->interest.lifetime_ms * MILLISECOND / 2;

	if (entry->may_open_download)
		entry->retry_at = NEVER;
	entry->may_open_download = false;
	entry->retry_at = LESSER(entry->retry_at, forwarder->now + LESSER(wait, half_life));
}

const struct pit_record *last_to_expire(const struct forwarder *forwarder,
                                        const struct pit_entry *entry)
{
	const struct pit_record *last = NULL;

	for (const struct pit_record *record = entry->downstreams; record; record = record->next)
		if (downstream_is_waiting(forwarder, record) &&
		    (!last || record->expiry > last->expiry))
			last = record;
	return last;
}

NEVER_INLINE bool request_for(struct forwarder *forwarder, struct pit_entry *entry,
                              const struct pit_record *downstream, struct interest_request *request)
{
	if (!downstream)
		return false;
	*request = (struct interest_request){
		.entry = entry,
		.ingress = face_by_id(forwarder, downstream->face),
		.needs_rewrite = true,
	};
	pit_interest(&forwarder->pit, entry, downstream, &request->interest);
	request->interest.nonce = downstream->nonce;
	request->interest.lifetime_ms =
		(uint32_t)((downstream->expiry - forwarder->now + MILLISECOND - 1) / MILLISECOND);
	request_find_route(forwarder, request, entry->key.object);
	return true;
}
