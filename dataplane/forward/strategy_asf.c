/*
 * Adaptive smoothed-RTT forwarding (ASF): picks the hop with the shortest round trip for the route.
 * Now and then a copy of an Interest probes another hop. Only the first reply is seen, so a probe
 * is a race: the winner gets a new sample, and the loser's round trip is at least as long.
 */
#include "forward/strategy.h"

#define MEMORY (300 * SECOND)

enum { PROBING_INTERVAL_MS = 60000, MAX_TIMEOUTS = 3 };
enum tier { TIER_WORKING, TIER_UNMEASURED, TIER_FAILED };

static uint64_t key_of(const struct route_query *query, uint32_t face)
{
	return mix64(query->route->hash + face);
}

static const struct measurement *find(const struct route_query *query, const struct hop_choice *hop)
{
	return measurement_find(query->forwarder->measurements, key_of(query, hop->face->id),
	                        STRATEGY_ASF);
}

static enum tier tier_of(const struct measurement *known, uint64_t now)
{
	if (!known || known->heard_at == 0 || now - known->heard_at >= MEMORY)
		return TIER_UNMEASURED;
	if (known->failures_left == 0)
		return TIER_FAILED;
	return known->rtt != 0 ? TIER_WORKING : TIER_UNMEASURED;
}

static void order_by_rtt(const struct route_query *query, struct hop_choice *hops, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		const struct measurement *known = find(query, &hops[i]);
		enum tier tier = tier_of(known, query->forwarder->now);

		hops[i].preference =
			(uint64_t)tier << 62 | (tier == TIER_WORKING ? known->rtt << 8 : 0) | i;
	}
}

static struct measurement *measure_hop(const struct route_query *query, uint32_t face)
{
	struct measurement *measurement =
		measurement_use(query->forwarder->measurements, key_of(query, face), STRATEGY_ASF,
	                        query->forwarder->now);
	float allowed = query->route->tuning.max_timeouts ?: MAX_TIMEOUTS;

	measurement->failures_allowed = (uint16_t)LESSER(allowed, UINT16_MAX);
	if (measurement->face == FACE_NONE)
		measurement->failures_left = measurement->failures_allowed;
	measurement->face = face;
	return measurement;
}

/*
 * Probes a new hop at once, and the others in turn. Never with parameters: a command must not run
 * twice.
 */
static uint32_t probe_if_due(const struct route_query *query, const struct hop_choice *hops,
                             unsigned count, unsigned picked)
{
	float interval_ms = query->route->tuning.probing_interval_ms ?: PROBING_INTERVAL_MS;
	uint64_t now = query->forwarder->now;
	uint64_t latest = 0, earliest = NEVER;
	unsigned next = picked;

	if (!query->is_first_attempt || query->interest->has_parameters)
		return 0;
	for (unsigned i = 0; i < count; i++) {
		const struct measurement *known = find(query, &hops[i]);
		uint64_t probed_at = known ? GREATER(known->probed_at, 1) : 0;

		latest = GREATER(latest, probed_at);
		if (i != picked && probed_at < earliest) {
			earliest = probed_at;
			next = i;
		}
	}
	if (next == picked || (earliest != 0 && now - latest < (uint64_t)interval_ms * MILLISECOND))
		return 0;
	measure_hop(query, hops[next].face->id)->probed_at = now;
	return UINT32_C(1) << next;
}

static void take_news(struct measurement *hop, const struct hop_news *news)
{
	bool is_working = tier_of(hop, news->now) == TIER_WORKING;

	if (hop->face != news->face)
		return;
	switch (news->kind) {
	case NEWS_ANSWERED:
		hop->rtt = !is_working || (news->had_rivals && news->elapsed < hop->rtt)
		                   ? news->elapsed
		                   : (7 * hop->rtt + news->elapsed) / 8;
		hop->failures_left = hop->failures_allowed;
		break;
	case NEWS_OUTRUN:
		hop->rtt = is_working ? GREATER(hop->rtt, news->elapsed + 1) : hop->rtt;
		return;
	case NEWS_OVERDUE:
		hop->failures_left -= hop->failures_left > 0;
		break;
	case NEWS_REFUSED:
		hop->failures_left = 0;
		break;
	}
	hop->heard_at = news->now;
}

const struct strategy strategy_asf = {
	.order = order_by_rtt,
	.spread = probe_if_due,
	.measure = measure_hop,
	.hear = take_news,
	.renews_nonce = true,
};
