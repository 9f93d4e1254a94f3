/* The forwarding strategies, and the parameters that they take. */
#pragma once

#include "common/error.h"
#include "table/route.h"

enum { TUNES_SUPPRESSION = 1, TUNES_PROBING = 2 };

/* X(ID, name, table, version, parameters). Versions are NFD 24.07's, for those that it has too. */
#define STRATEGIES(X)                                                          \
	X(BEST_ROUTE, "best-route", strategy_best_route, 5, TUNES_SUPPRESSION) \
	X(MULTICAST, "multicast", strategy_multicast, 5, TUNES_SUPPRESSION)    \
	X(HASH, "hash", strategy_hash, 1, 0)                                   \
	X(ASF, "asf", strategy_asf, 5, TUNES_SUPPRESSION | TUNES_PROBING)      \
	X(ACCESS, "access", strategy_access, 1, 0)                             \
	X(RANDOM, "random", strategy_random, 1, 0)

enum strategy_id {
#define X(id, ...) STRATEGY_##id,
	STRATEGIES(X)
#undef X
		STRATEGY_COUNT
};

extern const char *const strategy_names[STRATEGY_COUNT];
extern const uint8_t strategy_versions[STRATEGY_COUNT];

enum { STRATEGY_PARAMETERS_MAX = 256 };

/*
 * Reads parameters as NFD's strategy names have them: "max-timeouts~3/probing-interval~2000". NULL
 * is none. One that the strategy does not know is a failure, unless `skips_unknown`.
 */
bool strategy_tuning_parse(enum strategy_id strategy, const char *parameters, bool skips_unknown,
                           struct strategy_tuning *tuning, struct error *error);
