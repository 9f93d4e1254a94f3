/*
 * The messages of a search among peers, and the Interests that wait for one. See policy/search.h.
 */
#include "forward/pipeline.h"
#include "forward/scope.h"

static struct send *send_message(struct forwarder *forwarder, struct face_state *face,
                                 enum packet_kind kind, struct span interest, uint32_t header)
{
	struct send *send = outbox_add_uncounted(forwarder, face, kind, interest);

	send->headers.fields = LP_SEARCH;
	send->headers.search = header;
	return send;
}

static void probe_peers(struct forwarder *forwarder, struct search *search, struct span interest,
                        unsigned scope)
{
	unsigned flags = SEARCH_PROBE | (search->mode == SEARCH_BY_CONGESTION ? SEARCH_WIDEST : 0);

	for (unsigned i = 0; i < forwarder->peer_count; i++) {
		if (forwarder->peers[i] == search->parent)
			continue;
		send_message(forwarder, face_by_id(forwarder, forwarder->peers[i]), PACKET_INTEREST,
		             interest, search_header(search->id, scope, flags));
		search->branches++;
	}
}

/* Search replies travel as Nacks, so that a cache that does not trust the sender drops them. */
static void reply(struct forwarder *forwarder, struct face_state *face, const struct packet *packet,
                  const struct source *found, bool done)
{
	unsigned flags = (found ? SEARCH_FOUND : 0) | (done ? SEARCH_DONE : 0);

	if (!face || flags == 0)
		return;
	struct send *send =
		send_message(forwarder, face, PACKET_NACK, packet->interest.wire,
	                     search_header(search_id(packet->link.headers.search), 0, flags));
	send->headers.fields |= LP_NACK | (found ? LP_PATH_SHARE | LP_SOURCE_HOPS : 0);
	send->headers.nack_reason = NACK_UNSPECIFIED;
	if (found) {
		send->headers.path_share = found->share;
		send->headers.source_hops = found->hops + 1;
	}
}

static void handle_probe(struct forwarder *forwarder, const struct packet *packet)
{
	uint32_t header = packet->link.headers.search;
	uint32_t id = search_id(header);

	if (search_find(&forwarder->searches, packet->key.object, id)) {
		reply(forwarder, packet->face, packet, NULL, true);
		return;
	}
	struct search *search = search_relayed_slot(&forwarder->searches, packet->key.object, id);
	*search = (struct search){
		.object = packet->key.object,
		.id = id,
		.parent = packet->face->id,
		.mode = header & SEARCH_WIDEST ? SEARCH_BY_CONGESTION : SEARCH_BY_HOPS,
	};
	/* Stop here: no source beyond this cache could be nearer, or have a wider path. */
	if (store_could_answer(forwarder, packet)) {
		reply(forwarder, packet->face, packet, &(struct source){.share = SHARE_UNKNOWN},
		      true);
		return;
	}
	if (search_scope(header) > 1)
		probe_peers(forwarder, search, packet->interest.wire, search_scope(header) - 1);
	reply(forwarder, packet->face, packet, NULL, search->branches == 0);
}

static void handle_reply(struct forwarder *forwarder, const struct packet *packet)
{
	const struct lp_headers *headers = &packet->link.headers;
	const unsigned path_fields = LP_PATH_SHARE | LP_SOURCE_HOPS;
	struct search *search =
		search_find(&forwarder->searches, packet->key.object, search_id(headers->search));
	bool improved = false;

	if (!search || search->branches == 0)
		return;
	if ((headers->search & SEARCH_FOUND) && (headers->fields & path_fields) == path_fields)
		improved = search_consider(
			search,
			(struct source){
				.face = packet->face->id,
				.share = LESSER(headers->path_share, face_share(packet->face)),
				.hops = LESSER(headers->source_hops, SEARCH_SCOPE_MAX),
			});
	search->branches -= (headers->search & SEARCH_DONE) != 0;

	if (search->parent != FACE_NONE)
		reply(forwarder, face_if_up(forwarder, search->parent), packet,
		      improved ? &search->best : NULL, search->branches == 0);
	else if (search->branches == 0 ||
	         (improved && search->mode == SEARCH_BY_HOPS && search->best.hops == 1))
		search_conclude(forwarder, search);
}

NEVER_INLINE void handle_search_message(struct forwarder *forwarder, const struct packet *packet)
{
	settle(forwarder, packet, OUTCOME_search_message);
	if (packet->kind == PACKET_NACK)
		handle_reply(forwarder, packet);
	else
		handle_probe(forwarder, packet);
}

NEVER_INLINE bool search_follow(struct forwarder *forwarder, struct interest_request *request,
                                struct search *search)
{
	struct face_state *face = face_if_up(forwarder, search->best.face);
	struct interest_request following = *request;

	if (!face || !may_cross(request, face))
		return false;
	/* Use a new Nonce, and save the downstream's in case the normal route is needed. */
	following.interest.nonce = (uint32_t)random_next(&forwarder->random);
	following.needs_rewrite = true;
	following.search = search_header(search->id, 0, SEARCH_FOLLOW);
	if (!forward_to_face(forwarder, &following, face))
		return false;
	search->used_at = forwarder->now;
	if (search->parent == FACE_NONE && request->entry->downstreams)
		request_expect_reply(forwarder, request,
		                     face_timeout(face, forwarder->params.min_timeout));
	return true;
}

void search_conclude(struct forwarder *forwarder, struct search *search)
{
	struct timers *timers = &forwarder->pit.timers;

	timer_cancel(timers, &search->timer);
	search->branches = 0;
	search->duration = forwarder->now - search->started_at;
	search->used_at = forwarder->now;
	forwarder->hooks.counters->searches_found += search->best.face != FACE_NONE;

	/* Reverse the list, which has the latest first, so that segments leave in order. */
	struct timer *in_order = NULL;
	while (search->waiting)
		timer_park(timers, search->waiting, &in_order);
	while (in_order) {
		struct pit_entry *entry = (struct pit_entry *)in_order;
		struct interest_request request;

		timer_cancel(timers, &entry->timer);
		entry->searching = false;
		if (!request_for(forwarder, entry, last_to_expire(forwarder, entry), &request) ||
		    search_follow(forwarder, &request, search) || forward_afresh(forwarder, entry))
			pending_schedule(forwarder, entry);
		else
			nack_entry(forwarder, entry, NACK_NO_ROUTE);
	}
}

/* Only the first cache on a consumer's path searches, and only for what a peer could hold. */
static bool is_worth_a_search(const struct interest_request *request)
{
	const struct interest *interest = &request->interest;
	struct span name = name_span(&interest->name);

	return !(request->ingress->flags & FACE_PEER) && !is_localhost(name) &&
	       !is_localhop(name) && interest->wire.length <= NDN_PACKET_MAX / 2 &&
	       interest_hop_limit(interest) != 1;
}

/* Returns false if `auto` decides not to search, which holds for later segments too. */
static bool plan_search(struct forwarder *forwarder, const struct interest_request *request,
                        struct search *search)
{
	/*
	 * Skip strategies that order hops themselves, as `hash` does, and Interests that may be
	 * commands.
	 */
	if (request->strategy->order || request->interest.has_parameters)
		return false;

	enum search_plan plan = search_plan(&forwarder->searches);
	search->is_trial = plan == PLAN_TRIAL;
	search->awaits_verdict = plan != PLAN_NO_SEARCH;
	return plan != PLAN_NO_SEARCH;
}

static void start_search(struct forwarder *forwarder, const struct interest_request *request,
                         struct search *search)
{
	const struct policy_params *params = &forwarder->params;
	unsigned scope = LESSER(params->search_scope, SEARCH_SCOPE_MAX);

	*search = (struct search){
		.object = request->entry->key.object,
		.probed_name = request->entry->key.name,
		.started_at = forwarder->now,
		.used_at = forwarder->now,
		.id = 1 + (uint32_t)random_below(&forwarder->random, (1 << 24) - 1),
		.mode = (uint8_t)(params->search == SEARCH_AUTO ? SEARCH_BY_HOPS : params->search),
	};
	if (params->search == SEARCH_AUTO && !plan_search(forwarder, request, search))
		return;
	probe_peers(forwarder, search, request->interest.wire, GREATER(scope, 1));
	/*
	 * Fire early: the wait is an upper bound, and the timer and the worker may each be a tick
	 * late.
	 */
	uint64_t early = LESSER(params->search_wait / 2, UINT64_C(2) << TIMER_TICK_BITS);
	timer_set(&forwarder->pit.timers, &search->timer,
	          forwarder->now + params->search_wait - early);
	forwarder->hooks.counters->searches++;
}

NEVER_INLINE bool search_take_request(struct forwarder *forwarder, struct interest_request *request)
{
	struct pit_entry *entry = request->entry;
	struct search *search = search_own_slot(&forwarder->searches, entry->key.object);

	if (!is_worth_a_search(request))
		return false;
	if (!search_is_current(search, entry->key.object, entry->key.name, forwarder->now)) {
		if (search->branches > 0)
			return false;
		start_search(forwarder, request, search);
	}
	if (search->branches == 0 || search->is_trial) {
		search->used_at = forwarder->now;
		return !search->is_trial && search_follow(forwarder, request, search);
	}
	entry->searching = true;
	timer_park(&forwarder->pit.timers, &entry->timer, &search->waiting);
	return true;
}

/* Our own latest search for the object, unless it is out of date or only a trial. */
static struct search *search_in_force(struct forwarder *forwarder, uint64_t object)
{
	if (LIKELY(!may_search(forwarder)))
		return NULL;

	struct search *search = search_own_slot(&forwarder->searches, object);
	bool is_current = search_is_current(search, object, ~search->probed_name, forwarder->now);
	return is_current && !search->is_trial ? search : NULL;
}

bool search_is_under_way(struct forwarder *forwarder, uint64_t object)
{
	const struct search *search = search_in_force(forwarder, object);

	return search && search->branches > 0;
}

struct search *search_with_source(struct forwarder *forwarder, uint64_t object)
{
	struct search *search = search_in_force(forwarder, object);

	return search && search->branches == 0 && search->best.face != FACE_NONE ? search : NULL;
}

NEVER_INLINE void search_note_data(struct forwarder *forwarder, struct name_key key,
                                   uint64_t latency)
{
	struct search *search = search_own_slot(&forwarder->searches, key.object);

	if (search->awaits_verdict && search->probed_name == key.name && latency > 0)
		search_judge(&forwarder->searches, search, latency, forwarder->now);
}

void search_forget_source(struct forwarder *forwarder, uint64_t object)
{
	struct search *search = search_with_source(forwarder, object);

	if (search)
		search->best.face = FACE_NONE;
}
