/* Picks the faces for an Interest, and sends it to them. */
#include "forward/pipeline.h"
#include "forward/strategy.h"
#include "forward/token.h"
#include "policy/policy.h"

#define X(id, name, table) &(table),
static const struct strategy *const strategies[] = {STRATEGIES(X)};
#undef X

static bool is_in_own_region(const struct node *node, struct span hint)
{
	for (struct span name; hint_next(&hint, &name);)
		for (unsigned i = 0; i < node->region_count; i++)
			if (name_starts_with(
				    (struct span){node->regions[i].bytes, node->regions[i].length},
				    name))
				return true;
	return false;
}

static NEVER_INLINE const struct route *route_for_hint(struct forwarder *forwarder,
                                                       struct request *request)
{
	struct interest *interest = &request->interest;
	const struct route *route = NULL;

	if (is_in_own_region(forwarder->node, interest->hint)) {
		interest->hint.length = 0;
		request->needs_rewrite = true;
		return fib_match_bytes(&forwarder->fib, name_span(&interest->name));
	}
	for (struct span rest = interest->hint, name; !route && hint_next(&rest, &name);)
		route = fib_match_bytes(&forwarder->fib, name);
	return route;
}

const struct route *request_route(struct forwarder *forwarder, struct request *request)
{
	const struct name *name = &request->interest.name;

	if (UNLIKELY(request->interest.hint.length > 0))
		return route_for_hint(forwarder, request);
	return LIKELY(request->entry) ? fib_match(&forwarder->fib, name, request->entry->key.object)
	                              : fib_match_bytes(&forwarder->fib, name_span(name));
}

bool route_floods(const struct route *route)
{
	return route && strategies[route->strategy]->floods;
}

static bool is_on_last_hop(const struct interest *interest)
{
	return interest->hop_limit_at != 0 && interest->wire.bytes[interest->hop_limit_at] <= 1;
}

static bool is_in_scope(const struct request *request, const struct face *face)
{
	struct span name = name_span(&request->interest.name);
	bool from_afar = request->ingress && !(request->ingress->flags & FACE_LOCAL);

	if (face == request->ingress)
		return false;
	/* A forwarding hint must not open a way to management. */
	if (face->flags & FACE_LOCAL)
		return face->id != FACE_MANAGEMENT || (request->ingress && !from_afar);
	return !is_localhost(name) && !(from_afar && is_localhop(name));
}

bool may_cross(const struct request *request, const struct face *face)
{
	return is_in_scope(request, face) &&
	       ((face->flags & FACE_LOCAL) || !is_on_last_hop(&request->interest));
}

static NEVER_INLINE struct span encode_for_sending(struct forwarder *forwarder,
                                                   const struct request *request)
{
	const struct interest *interest = &request->interest;
	struct tlv_writer writer = outbox_writer(forwarder);

	if (request->needs_rewrite)
		interest_rewrite(&writer, interest, interest->nonce, interest->lifetime_ms);
	else
		tlv_put_raw(&writer, interest->wire.bytes, interest->wire.length);
	/* Rewriting changes nothing from HopLimit on. */
	if (interest->hop_limit_at != 0)
		writer.bytes[writer.length - (interest->wire.length - interest->hop_limit_at)]--;
	return outbox_keep(forwarder, &writer);
}

static void add_path_headers(const struct forwarder *forwarder, const struct request *request,
                             const struct face *face, struct lp_headers *headers)
{
	const struct pit_entry *entry = request->entry;
	unsigned needs = forwarder->cache.admission->needs;

	headers->path_share =
		LESSER(entry->down_share ? entry->down_share : SHARE_UNKNOWN, face_share(face));
	headers->centrality = GREATER(entry->centrality, forwarder->params.centrality);
	if ((needs & NEEDS_SHARES) && headers->path_share != SHARE_UNKNOWN)
		headers->fields |= LP_PATH_SHARE;
	if (needs & NEEDS_CENTRALITY)
		headers->fields |= LP_CENTRALITY;
}

/* Adds the face's record or brings it to the front. */
static struct pit_record *note_upstream(struct forwarder *forwarder, struct pit_entry *entry,
                                        struct face *face)
{
	struct pit_record **link = pit_record_link(&entry->upstreams, face->id);
	struct pit_record *record = *link;

	if (LIKELY(!record))
		return pending_add_upstream(forwarder, entry, face);
	dead_nonces_add(&forwarder->dead_nonces, entry->key.name, record->nonce, forwarder->now);
	*link = record->next;
	record->next = entry->upstreams;
	entry->upstreams = record;
	return record;
}

struct pit_record *forward_to_face(struct forwarder *forwarder, struct request *request,
                                   struct face *face)
{
	const struct interest *interest = &request->interest;
	struct pit_record *record = note_upstream(forwarder, request->entry, face);

	if (UNLIKELY(!record))
		return NULL;
	record->nonce = interest->nonce;
	record->last_sent = forwarder->now;
	record->expiry = forwarder->now + interest->lifetime_ms * MILLISECOND;
	record->sends += record->sends < UINT8_MAX;
	record->nack_reason = 0;
	record->given_up = false;
	record->followed_search = request->search != 0;
	request->entry->retry_at = NEVER;
	face_note_send(forwarder, face);

	bool as_received =
		!request->needs_rewrite && interest->hop_limit_at == 0 && request->ingress;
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
		return record;

	token_write(&send->headers, forwarder->worker, record->sends, interest->nonce);
	if (request->marked)
		send->headers.fields |= LP_CONGESTION_MARK;
	if (request->ingress)
		send_set_incoming_face(send, face, request->ingress->id);
	if (face_takes_peer_fields(face))
		add_path_headers(forwarder, request, face, &send->headers);
	return record;
}

struct choices {
	unsigned count;
	bool out_of_hops; /* a hop was left out for HopLimit alone */
	struct hop_choice hops[ROUTE_MAX_HOPS];
};

static void list_choices(const struct forwarder *forwarder, const struct request *request,
                         const struct route *route, struct choices *choices)
{
	choices->count = 0;
	choices->out_of_hops = false;
	if (!route)
		return;
	for (unsigned i = 0; i < route->hop_count; i++) {
		struct face *face = face_if_up(forwarder, route->hops[i].face);

		if (face && may_cross(request, face))
			choices->hops[choices->count++] =
				(struct hop_choice){face, i, route->hops[i].cost};
		else if (face && is_in_scope(request, face))
			choices->out_of_hops = true;
	}

	const struct strategy *strategy = strategies[route->strategy];
	if (strategy->order)
		strategy->order(&(struct route_query){route, &request->interest.name,
		                                      request->ingress,
		                                      forwarder->params.sibling_identity},
		                choices->hops, choices->count);
}

/* Untried hops go first, healthy before suspect; then the one that was tried longest ago. */
static const struct hop_choice *pick(const struct forwarder *forwarder,
                                     const struct request *request, const struct choices *choices,
                                     unsigned *untried)
{
	enum { HEALTHY, SUSPECT, TRIED, REFUSED, UNUSABLE } best_standing = UNUSABLE;
	const struct hop_choice *best = NULL;
	uint64_t best_order = 0;

	*untried = 0;
	for (const struct hop_choice *hop = choices->hops; hop < choices->hops + choices->count;
	     hop++) {
		const struct pit_record *tried =
			request->entry ? pit_record_of(request->entry->upstreams, hop->face->id)
				       : NULL;

		if (hop->preference == PREFERENCE_NEVER || (tried && !request->may_repeat))
			continue;
		*untried += !tried;
		unsigned standing = tried ? TRIED + (tried->nack_reason != 0)
		                          : (unsigned)face_is_suspect(forwarder, hop->face);
		uint64_t order = tried ? tried->last_sent : hop->preference;
		if (standing < best_standing || (standing == best_standing && order < best_order)) {
			best = hop;
			best_standing = standing;
			best_order = order;
		}
	}
	return best;
}

struct face *preferred_face(struct forwarder *forwarder, const struct request *request,
                            const struct route *route)
{
	struct choices choices;
	unsigned untried;

	list_choices(forwarder, request, route, &choices);
	const struct hop_choice *hop = pick(forwarder, request, &choices, &untried);
	return hop && !hop->sibling ? hop->face : NULL;
}

static enum forward_result flood(struct forwarder *forwarder, struct request *request,
                                 const struct choices *choices)
{
	enum forward_result result = FORWARD_NO_HOP;

	for (unsigned i = 0; i < choices->count; i++) {
		struct face *face = choices->hops[i].face;

		if (!request->may_repeat && pit_record_of(request->entry->upstreams, face->id))
			continue;
		struct pit_record *record = forward_to_face(forwarder, request, face);
		if (record) {
			record->flooded = true;
			result = FORWARD_SENT;
		} else if (result != FORWARD_SENT) {
			result = FORWARD_PIT_FULL;
		}
	}
	return result;
}

void request_expect_reply(const struct forwarder *forwarder, const struct request *request,
                          const struct face *face)
{
	uint64_t timeout = face_timeout(face, forwarder->params.min_timeout);
	uint64_t half_life = request->interest.lifetime_ms * MILLISECOND / 2;

	request->entry->retry_at = forwarder->now + LESSER(timeout, half_life);
}

static NEVER_INLINE enum forward_result
forward_by_choice(struct forwarder *forwarder, struct request *request, const struct route *route)
{
	struct choices choices;
	unsigned untried;

	list_choices(forwarder, request, route, &choices);
	if (UNLIKELY(choices.count == 0))
		return choices.out_of_hops ? FORWARD_HOP_LIMIT : FORWARD_NO_HOP;
	if (route_floods(route))
		return flood(forwarder, request, &choices);

	const struct hop_choice *hop = pick(forwarder, request, &choices, &untried);
	if (!hop)
		return FORWARD_NO_HOP;
	struct pit_record *record = forward_to_face(forwarder, request, hop->face);
	if (!record)
		return FORWARD_PIT_FULL;
	record->sibling = hop->sibling;
	if (untried > 1 && request->ingress)
		request_expect_reply(forwarder, request, hop->face);
	return FORWARD_SENT;
}

/* The face for a first Interest, if its route leaves nothing to choose. */
static struct face *only_face(const struct forwarder *forwarder, const struct request *request,
                              const struct route *route)
{
	if (!route || route->hop_count != 1 || route->strategy != STRATEGY_BEST_ROUTE ||
	    request->entry->upstreams)
		return NULL;

	struct face *face = face_if_up(forwarder, route->hops[0].face);
	return face && may_cross(request, face) ? face : NULL;
}

enum forward_result forward_by_route(struct forwarder *forwarder, struct request *request,
                                     const struct route *route)
{
	struct face *face = only_face(forwarder, request, route);

	if (!face)
		return forward_by_choice(forwarder, request, route);
	return forward_to_face(forwarder, request, face) ? FORWARD_SENT : FORWARD_PIT_FULL;
}

bool request_from_entry(struct forwarder *forwarder, struct pit_entry *entry,
                        struct request *request)
{
	const struct pit_record *latest = NULL;

	for (const struct pit_record *record = entry->downstreams; record; record = record->next)
		if (record->expiry >= forwarder->now + MILLISECOND &&
		    face_by_id(forwarder, record->face) &&
		    (!latest || record->expiry > latest->expiry))
			latest = record;
	if (!latest)
		return false;

	*request = (struct request){
		.entry = entry,
		.ingress = face_by_id(forwarder, latest->face),
		.needs_rewrite = true,
	};
	pit_interest(entry, &request->interest);
	request->interest.nonce = latest->nonce;
	request->interest.lifetime_ms =
		(uint32_t)((latest->expiry - forwarder->now + MILLISECOND - 1) / MILLISECOND);
	return true;
}

NEVER_INLINE bool forward_again(struct forwarder *forwarder, struct pit_entry *entry,
                                bool may_repeat)
{
	struct request request;

	/* The cache that searched falls back to its own route. */
	if (entry->guided || entry->pinned || !request_from_entry(forwarder, entry, &request))
		return false;
	request.may_repeat = may_repeat;
	bool is_retry = entry->upstreams != NULL;
	if (forward_by_route(forwarder, &request, request_route(forwarder, &request)) !=
	    FORWARD_SENT)
		return false;
	forwarder->hooks.counters->retries += is_retry;
	return true;
}
