/* Finds an Interest's route and strategy, and the faces that it may cross. */
#include "forward/pipeline.h"
#include "forward/scope.h"

#define X(id, name, table, ...) &(table),
static const struct strategy *const strategies[] = {STRATEGIES(X)};
#undef X

/* Whether any name in the hint is a prefix of one of this node's regions. */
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

struct span hint_in_force(const struct forwarder *forwarder, struct span hint)
{
	return is_in_own_region(forwarder->node, hint) ? (struct span){0} : hint;
}

static NEVER_INLINE void follow_hint(struct forwarder *forwarder, struct interest_request *request)
{
	struct interest *interest = &request->interest;

	if (is_in_own_region(forwarder->node, interest->hint)) {
		interest->hint.length = 0;
		request->needs_rewrite = true;
		return;
	}
	for (struct span rest = interest->hint, name; hint_next(&rest, &name);) {
		request->route = fib_match_bytes(&forwarder->fib, name);
		if (request->route && request->route->hop_count > 0)
			return;
	}
}

void request_find_route(struct forwarder *forwarder, struct interest_request *request,
                        uint64_t object_hash)
{
	const struct fib_route *route =
		fib_match(&forwarder->fib, &request->interest.name, object_hash);

	request->route = route;
	request->strategy = strategies[route ? route->strategy : STRATEGY_BEST_ROUTE];
	if (UNLIKELY(request->interest.hint.length > 0))
		follow_hint(forwarder, request);
}

NEVER_INLINE void strategy_tell(struct forwarder *forwarder, const struct pit_record *upstream,
                                enum news_kind kind, bool had_rivals)
{
	struct measurement *measurement = &forwarder->measurements[upstream->measurement - 1];

	strategies[measurement->strategy]->hear(
		measurement,
		&(struct hop_news){kind, upstream->face, forwarder->now,
	                           GREATER(forwarder->now - upstream->last_sent, 1), had_rivals});
}

NEVER_INLINE void strategy_tell_of_reply(struct forwarder *forwarder, const struct pit_entry *entry,
                                         uint32_t face)
{
	bool had_rivals = pending_live_upstream(forwarder, entry, face) != NULL;

	for (const struct pit_record *record = entry->upstreams; record; record = record->next)
		if (record->measurement != 0 &&
		    (record->face == face || upstream_is_live(forwarder, record)))
			strategy_tell(forwarder, record,
			              record->face == face ? NEWS_ANSWERED : NEWS_OUTRUN,
			              had_rivals);
}

bool is_in_scope(const struct interest_request *request, const struct face_state *face)
{
	struct span name = name_span(&request->interest.name);
	bool from_afar = request->ingress && !(request->ingress->flags & FACE_LOCAL);

	if (request->ingress && face == request->ingress && !(face->flags & FACE_AD_HOC))
		return false;
	/* A remote Interest must not reach management by way of a forwarding hint. */
	if (face->flags & FACE_LOCAL)
		return face->id != FACE_MANAGEMENT ||
		       (request->ingress && (!from_afar || request->interest.hint.length == 0));
	return !is_localhost(name) && !(from_afar && is_localhop(name));
}

bool may_cross(const struct interest_request *request, const struct face_state *face)
{
	return is_in_scope(request, face) &&
	       ((face->flags & FACE_LOCAL) || interest_hop_limit(&request->interest) != 1);
}
