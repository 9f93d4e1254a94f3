/* Answers `brink explain` and `brink trace` with the lookups that the pipelines use. */
#include "forward/explain.h"

#include "forward/pipeline.h"

static bool is_on_disk(const struct forwarder *forwarder, const struct packet *packet,
                       bool must_be_fresh)
{
	const struct disk_hooks *disk = &forwarder->hooks.disk;
	struct disk_query query = disk_query_for(packet->key, &packet->interest.name);

	query.can_be_prefix = packet->interest.can_be_prefix;
	query.must_be_fresh = must_be_fresh;
	return has_disk(forwarder) &&
	       !accounts_forbid_cache(cache_accounts(&forwarder->cache),
	                              name_span(&packet->interest.name)) &&
	       disk->holds(disk->context, &query, forwarder->now) != DISK_LACKS;
}

static enum cache_status status_of_miss(struct forwarder *forwarder, const struct packet *packet)
{
	struct packet lenient = *packet;

	lenient.interest.must_be_fresh = false;
	return packet->interest.must_be_fresh && (store_could_answer(forwarder, &lenient) ||
	                                          (is_on_disk(forwarder, packet, false) &&
	                                           !is_on_disk(forwarder, packet, true)))
	               ? CACHE_stale
	               : CACHE_absent;
}

static enum cache_status status_of_data(const struct forwarder *forwarder,
                                        const struct packet *packet)
{
	const struct entry *entry = store_find(&cache_store(&forwarder->cache)->view,
	                                       packet->key.name, name_span(&packet->data.name));

	if (entry && span_equal(entry_wire(entry), packet->data.wire))
		return CACHE_kept;
	return departures_find(cache_departures(&forwarder->cache), packet->key, false).status;
}

NEVER_INLINE enum cache_status cache_status_of(struct forwarder *forwarder,
                                               const struct packet *packet, enum outcome outcome)
{
	switch (outcome) {
	case OUTCOME_interest_merged:
	case OUTCOME_interest_forwarded:
	case OUTCOME_no_route:
		return forwarder->params.store_serves ? status_of_miss(forwarder, packet)
		                                      : CACHE_NOT_CONSULTED;
	case OUTCOME_data_accepted:
	case OUTCOME_unsolicited_offered:
		return status_of_data(forwarder, packet);
	default:
		return CACHE_NOT_CONSULTED;
	}
}

static void explain_cache(struct forwarder *forwarder, const struct packet *packet,
                          struct explanation *explanation)
{
	bool must_be_fresh = packet->interest.must_be_fresh;
	struct packet lenient = *packet;

	lenient.interest.must_be_fresh = false;
	explanation->is_on_disk = is_on_disk(forwarder, packet, false);
	explanation->is_fresh_on_disk = is_on_disk(forwarder, packet, true);

	bool answers =
		store_copy_answer(forwarder, packet, explanation->wire, &explanation->cached);

	explanation->is_in_memory =
		answers ||
		store_copy_answer(forwarder, &lenient, explanation->wire, &explanation->cached);
	if (answers || (must_be_fresh ? explanation->is_fresh_on_disk : explanation->is_on_disk))
		explanation->status = CACHE_kept;
	else if (explanation->is_in_memory || explanation->is_on_disk)
		explanation->status = CACHE_stale;
	else if (accounts_forbid_cache(cache_accounts(&forwarder->cache),
	                               name_span(&packet->interest.name)))
		explanation->status = CACHE_prefix_rule;
}

/* Returns whether any next hop would get the Interest. */
static bool explain_route(struct forwarder *forwarder, const struct packet *packet,
                          struct explanation *explanation)
{
	struct face_state application = {.flags = FACE_LOCAL};
	struct interest_request request = {.interest = packet->interest, .ingress = &application};
	bool is_sent = false;

	request_find_route(forwarder, &request, packet->key.object);

	const struct fib_route *route = request.route;

	if (!route)
		return false;

	const struct face_state *first = first_choice(forwarder, &request);

	explanation->has_route = true;
	explanation->route_prefix = (struct span){packet->interest.name.bytes, route->name_length};
	explanation->strategy = route->strategy;
	explanation->hop_count = LESSER(route->hop_count, ROUTE_MAX_CHOICES);
	for (unsigned i = 0; i < explanation->hop_count; i++) {
		const struct next_hop *hop = &route->hops[i];
		const struct face_state *face = face_if_up(forwarder, hop->face);
		bool is_chosen = face && (request.strategy->floods ? may_cross(&request, face)
		                                                   : face == first);

		explanation->hops[i] =
			(struct explained_hop){hop->face, hop->cost, face, is_chosen};
		is_sent |= is_chosen;
	}
	return is_sent;
}

void forwarder_explain(struct forwarder *forwarder, struct span interest, uint64_t now,
                       struct explanation *explanation)
{
	struct packet packet = {.link.payload = interest, .frame = -1};

	*explanation = (struct explanation){.status = CACHE_absent};
	catch_up(forwarder, now);
	if (parse_packet(forwarder, &packet)) {
		const struct pit_entry *pending =
			pit_find(&forwarder->pit, packet.key.name, &packet.interest);
		bool is_sent = explain_route(forwarder, &packet, explanation);

		explain_cache(forwarder, &packet, explanation);
		explanation->serves = forwarder->params.store_serves;
		if (explanation->status == CACHE_kept && explanation->serves)
			explanation->outcome = OUTCOME_interest_answered;
		else if (pending && pending->upstreams)
			explanation->outcome = OUTCOME_interest_merged;
		else
			explanation->outcome =
				is_sent ? OUTCOME_interest_forwarded : OUTCOME_no_route;
	}
	finish_burst(forwarder);
}

struct departure forwarder_find_departure(const struct forwarder *forwarder,
                                          const struct name *name)
{
	return departures_find_name(cache_departures(&forwarder->cache), &forwarder->node->hasher,
	                            name);
}
