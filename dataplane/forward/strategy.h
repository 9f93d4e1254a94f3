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
	bool had_rivals; /* other hops were at work on it too */
};

/* Any member may be left out. */
struct strategy {
	/* Given the usable hops, cheapest first. NULL keeps that order. */
	void (*order)(const struct route_query *query, struct hop_choice *hops, unsigned count);
	/* A bit for each hop that is to get the Interest beside the one that was picked. */
	uint32_t (*spread)(const struct route_query *query, const struct hop_choice *hops,
	                   unsigned count, unsigned picked);
	/* The measurement that is to hear of an Interest sent to this face. It may be another's by
	 * then. */
	struct measurement *(*measure)(const struct route_query *query, uint32_t face);
	void (*hear)(struct measurement *measurement, const struct hop_news *news);
	bool floods; /* sends to every hop at once, and sends no Nacks */
	bool scatters; /* an object's segments take different hops, so its reader has no one path */
	bool renews_nonce; /* for the hops of `spread`, whose paths may meet */
};

#define X(id, name, table, ...) extern const struct strategy table;
STRATEGIES(X)
#undef X
