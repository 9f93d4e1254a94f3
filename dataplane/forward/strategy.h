/* What a strategy provides. It only orders next hops; unicast.c and multicast.c do the sending. */
#pragma once

#include "forward/state.h"

#define PREFERENCE_NEVER UINT64_MAX

struct hop_choice {
	struct face *face;
	uint64_t preference; /* the lowest goes first; starts as the place in the route */
	uint32_t cost;
	uint8_t prefix_depth;
	bool sibling; /* that cache will keep the Data, so this one should not */
};

struct route_query {
	const struct route *route;
	const struct name *name;
	const struct face *ingress; /* NULL for a prefetch */
	uint64_t own_identity;
};

struct strategy {
	/* Given the usable hops, cheapest first. NULL keeps that order. */
	void (*order)(const struct route_query *query, struct hop_choice *hops, unsigned count);
	bool floods; /* sends to every hop at once, and sends no Nacks */
};

#define X(id, name, table) extern const struct strategy table;
STRATEGIES(X)
#undef X
