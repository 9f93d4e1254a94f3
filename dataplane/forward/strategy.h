/* What a strategy provides. It only chooses next hops; unicast.c and multicast.c do the sending. */
#pragma once

#include "forward/state.h"

#define PREFERENCE_NEVER UINT64_MAX

struct hop_choice {
	struct face_state *face;
	uint64_t preference; /* the lowest goes first; starts as the place in the route */
	uint32_t cost;
	uint8_t prefix_depth;
	bool sibling; /* that cache will keep the Data, so this one should not */
};

struct route_query {
	const struct forwarder *forwarder;
	const struct fib_route *route;
	const struct interest *interest;
	const struct face_state *ingress; /* NULL for a prefetch */
	bool is_first_attempt;
};

enum news_kind { NEWS_ANSWERED, NEWS_OUTRUN /* by another hop */, NEWS_OVERDUE, NEWS_REFUSED };

/* What became of an Interest at one hop. */
struct hop_news {
	enum news_kind kind;
	uint32_t face;
	uint64_t now, elapsed;
	bool had_rivals; /* other hops had the Interest pending too */
};

/* Any member may be left out. */
struct strategy {
	/*
	 * Sets the preferences of the usable hops, which come cheapest first. NULL keeps that
	 * order.
	 */
	void (*order)(const struct route_query *query, struct hop_choice *hops, unsigned count);
	/* Returns a bitmap of the hops that get the Interest in addition to the picked one. */
	uint32_t (*spread)(const struct route_query *query, const struct hop_choice *hops,
	                   unsigned count, unsigned picked);
	/*
	 * Returns the measurement that `hear` gets for an Interest sent to this face. The slot may
	 * have been reused by then.
	 */
	struct measurement *(*measure)(const struct route_query *query, uint32_t face);
	void (*hear)(struct measurement *measurement, const struct hop_news *news);
	bool floods; /* sends to every hop at once, and sends no Nacks */
	bool scatters; /* an object's segments take different hops, so no prefetch */
	bool renews_nonce; /* copies from `spread` get new Nonces, as their paths may meet */
};

#define X(id, name, table, ...) extern const struct strategy table;
STRATEGIES(X)
#undef X
