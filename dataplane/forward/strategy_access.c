/*
 * The access strategy, for the last hop to producers that share a prefix. An Interest goes to the
 * hop that last answered for a sibling name, or to every hop if none is known or that one fails.
 */
#include "forward/strategy.h"

#define MEMORY (8 * SECOND)

/* Hashes the name that the Data will most likely have, less its last component. */
static uint64_t key_of(const struct route_query *query)
{
	const struct name *name = &query->interest->name;
	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name_base(name), ends, NAME_MAX_DEPTH);

	depth -= depth > 0 && !query->interest->can_be_prefix;
	return hash_bytes(&query->forwarder->node->hasher, (struct span){name->bytes, ends[depth]});
}

static uint32_t last_answerer(const struct route_query *query)
{
	const struct forwarder *forwarder = query->forwarder;
	const struct measurement *known =
		measurement_find(forwarder->measurements, key_of(query), STRATEGY_ACCESS);

	return known && forwarder->now - known->heard_at < MEMORY ? known->face : FACE_NONE;
}

static void put_answerer_first(const struct route_query *query, struct hop_choice *hops,
                               unsigned count)
{
	uint32_t answerer = last_answerer(query);

	for (unsigned i = 0; i < count; i++)
		hops[i].preference = hops[i].face->id == answerer ? 0 : hops[i].preference + 1;
}

static uint32_t ask_all_unless_known(const struct route_query *query, const struct hop_choice *hops,
                                     unsigned count, unsigned picked)
{
	(void)count;
	return query->is_first_attempt && hops[picked].face->id == last_answerer(query)
	               ? 0
	               : UINT32_MAX;
}

static struct measurement *measure_name(const struct route_query *query, uint32_t face)
{
	(void)face;
	return measurement_use(query->forwarder->measurements, key_of(query), STRATEGY_ACCESS,
	                       query->forwarder->now);
}

static void note_answerer(struct measurement *measurement, const struct hop_news *news)
{
	if (news->kind == NEWS_ANSWERED) {
		measurement->face = news->face;
		measurement->heard_at = news->now;
	} else if (news->kind != NEWS_OUTRUN && news->face == measurement->face) {
		measurement->face = FACE_NONE;
	}
}

const struct strategy strategy_access = {
	.order = put_answerer_first,
	.spread = ask_all_unless_known,
	.measure = measure_name,
	.hear = note_answerer,
};
