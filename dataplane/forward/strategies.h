/* The forwarding strategies, as X(ID, name, table). */
#pragma once

#define STRATEGIES(X)                                    \
	X(BEST_ROUTE, "best-route", strategy_best_route) \
	X(MULTICAST, "multicast", strategy_multicast)    \
	X(HASH, "hash", strategy_hash)

enum strategy_id {
#define X(id, name, table) STRATEGY_##id,
	STRATEGIES(X)
#undef X
		STRATEGY_COUNT
};

extern const char *const strategy_names[STRATEGY_COUNT];
