/* Picks one next hop for an Interest, under any strategy that does not flood. */
#include "forward/pipeline.h"

struct hop_choices {
	unsigned count;
	bool out_of_hops; /* a hop was left out for HopLimit alone */
	struct hop_choice hops[ROUTE_MAX_CHOICES];
};

static struct route_query query_of(const struct forwarder *forwarder,
                                   const struct interest_request *request)
{
	return (struct route_query){forwarder, request->route, &request->interest, request->ingress,
	                            request->attempt == ATTEMPT_FIRST};
}

static void list_choices(const struct forwarder *forwarder, const struct interest_request *request,
                         struct hop_choices *choices)
{
	const struct fib_route *route = request->route;

	choices->count = 0;
	choices->out_of_hops = false;
	if (!route)
		return;
	for (unsigned i = 0; i < route->hop_count && choices->count < ROUTE_MAX_CHOICES; i++) {
		const struct next_hop *hop = &route->hops[i];
		struct face_state *face = face_if_up(forwarder, hop->face);

		if (face && may_cross(request, face))
			choices->hops[choices->count++] =
				(struct hop_choice){face, i, hop->cost, hop->prefix_depth};
		else if (face && is_in_scope(request, face))
			choices->out_of_hops = true;
	}
	if (request->strategy->order) {
		struct route_query query = query_of(forwarder, request);

		request->strategy->order(&query, choices->hops, choices->count);
	}
}

enum standing { UNUSED, USED, BARRED };

static enum standing standing_of(const struct forwarder *forwarder,
                                 const struct interest_request *request,
                                 const struct hop_choice *hop, const struct pit_record *record)
{
	/* Fail over only among hops of one prefix, not to a shorter one or a default route. */
	if (hop->preference == PREFERENCE_NEVER ||
	    (request->failed && hop->prefix_depth != request->failed->prefix_depth))
		return BARRED;
	switch (request->attempt) {
	case ATTEMPT_FIRST:
		return UNUSED;
	case ATTEMPT_RETRANSMISSION:
		return record && record->expiry > forwarder->now ? USED : UNUSED;
	case ATTEMPT_AFTER_REFUSAL:
		return record ? BARRED : UNUSED;
	default:
		if (face_is_application(hop->face) || (record && !request->entry->deferred))
			return BARRED;
		return record ? USED : UNUSED;
	}
}

struct pick {
	const struct hop_choice *hop;
	unsigned unused_on_network;
	bool stands_in; /* chosen in place of a suspect hop */
};

/* The preferred of the unused hops; failing that, the one that was used longest ago. */
static struct pick pick(const struct forwarder *forwarder, const struct interest_request *request,
                        const struct hop_choices *choices)
{
	struct pick best = {0};
	const struct hop_choice *healthy = NULL;
	enum standing best_standing = BARRED;
	uint64_t best_order = 0;

	for (const struct hop_choice *hop = choices->hops; hop < choices->hops + choices->count;
	     hop++) {
		const struct pit_record *record =
			request->entry ? pit_record_of(request->entry->upstreams, hop->face->id)
				       : NULL;
		enum standing standing = standing_of(forwarder, request, hop, record);
		uint64_t order = standing == USED && record ? record->last_sent : hop->preference;

		if (standing < best_standing || (standing == best_standing && order < best_order)) {
			best.hop = hop;
			best_standing = standing;
			best_order = order;
		}
		if (standing != UNUSED || face_is_application(hop->face))
			continue;
		best.unused_on_network++;
		if (!face_is_suspect(forwarder, hop->face) &&
		    (!healthy || hop->preference < healthy->preference))
			healthy = hop;
	}
	/*
	 * Avoid a suspect hop only if failover could still return to it, should the suspicion be
	 * wrong.
	 */
	best.stands_in = healthy && face_is_suspect(forwarder, best.hop->face) &&
	                 healthy->prefix_depth == best.hop->prefix_depth &&
	                 !request->interest.has_parameters;
	if (best.stands_in)
		best.hop = healthy;
	return best;
}

static struct pit_record *forward_to_hop(struct forwarder *forwarder,
                                         const struct interest_request *request,
                                         const struct hop_choice *hop)
{
	struct pit_record *record = forward_to_face(forwarder, request, hop->face);
	struct route_query query = query_of(forwarder, request);

	if (!record)
		return NULL;
	record->sibling = hop->sibling;
	record->prefix_depth = hop->prefix_depth;
	if (request->strategy->measure)
		record->measurement = (uint16_t)(request->strategy->measure(&query, hop->face->id) -
		                                 forwarder->measurements + 1);
	return record;
}

static void spread(struct forwarder *forwarder, const struct interest_request *request,
                   const struct hop_choices *choices, const struct hop_choice *picked)
{
	struct route_query query = query_of(forwarder, request);
	uint32_t wanted = request->strategy->spread(&query, choices->hops, choices->count,
	                                            (unsigned)(picked - choices->hops));
	struct interest_request copy = *request;

	for (unsigned i = 0; i < choices->count; i++) {
		const struct hop_choice *hop = &choices->hops[i];
		const struct pit_record *record =
			pit_record_of(request->entry->upstreams, hop->face->id);

		if (!(wanted >> i & 1) || hop == picked ||
		    standing_of(forwarder, request, hop, record) == BARRED)
			continue;
		if (request->strategy->renews_nonce) {
			copy.interest.nonce = (uint32_t)random_next(&forwarder->random);
			copy.needs_rewrite = true;
		}
		forward_to_hop(forwarder, &copy, hop);
	}
}

static NEVER_INLINE enum forward_result forward_by_choice(struct forwarder *forwarder,
                                                          const struct interest_request *request)
{
	struct hop_choices choices;

	list_choices(forwarder, request, &choices);
	if (UNLIKELY(choices.count == 0))
		return choices.out_of_hops ? FORWARD_HOP_LIMIT : FORWARD_NO_HOP;

	struct pick picked = pick(forwarder, request, &choices);
	if (!picked.hop)
		return FORWARD_NO_HOP;
	/* The picked hop goes last, which makes it the entry's latest upstream. */
	if (request->strategy->spread)
		spread(forwarder, request, &choices, picked.hop);

	struct face_state *face = picked.hop->face;
	struct pit_record *record = forward_to_hop(forwarder, request, picked.hop);
	if (!record)
		return FORWARD_PIT_FULL;
	record->stands_in = picked.stands_in;
	if (request->entry->holds_nack ||
	    (picked.unused_on_network > 1 && request->entry->requests > 0 &&
	     silence_may_move(request->entry, record)))
		request_expect_reply(forwarder, request,
		                     face_timeout(face, forwarder->params.min_timeout));
	return FORWARD_SENT;
}

/* Fast path: the face for a first Interest, if its route has only one hop. */
static struct face_state *only_face(const struct forwarder *forwarder,
                                    const struct interest_request *request)
{
	const struct fib_route *route = request->route;

	if (!route || route->hop_count != 1 || request->strategy->order ||
	    (request->entry && request->entry->upstreams))
		return NULL;

	struct face_state *face = face_if_up(forwarder, route->hops[0].face);
	return face && may_cross(request, face) ? face : NULL;
}

struct face_state *preferred_face(const struct forwarder *forwarder,
                                  const struct interest_request *request)
{
	struct face_state *face = only_face(forwarder, request);
	struct hop_choices choices;

	if (face)
		return face;
	list_choices(forwarder, request, &choices);
	const struct hop_choice *hop = pick(forwarder, request, &choices).hop;
	return hop && !hop->sibling ? hop->face : NULL;
}

struct face_state *first_choice(const struct forwarder *forwarder,
                                const struct interest_request *request)
{
	struct hop_choices choices;

	list_choices(forwarder, request, &choices);
	const struct hop_choice *hop = pick(forwarder, request, &choices).hop;
	return hop ? hop->face : NULL;
}

enum forward_result forward_to_one(struct forwarder *forwarder,
                                   const struct interest_request *request)
{
	struct face_state *face = only_face(forwarder, request);

	if (!face)
		return forward_by_choice(forwarder, request);

	struct pit_record *record = forward_to_face(forwarder, request, face);
	if (UNLIKELY(!record))
		return FORWARD_PIT_FULL;
	record->prefix_depth = request->route->hops[0].prefix_depth;
	return FORWARD_SENT;
}
