/* A test origin: answers every name under its prefixes. */
#pragma once

#include <stdatomic.h>

#include "client/channel.h"
#include "lab/gen/workload.h"

#define PRODUCER_COUNTERS(X)                                                                     \
	X(interests)                                                                             \
	X(answered) /* with Data */                                                              \
	X(nacked) /* outside the prefixes, past the last segment, or with no room for content */ \
	X(dropped) /* for a full queue or a lost connection */                                   \
	X(malformed)                                                                             \
	X(reconnects)

struct producer_spec {
	struct channel_spec channel;
	const struct gen_workload *names; /* only its prefixes are used */
	struct reply_spec reply;
	uint64_t delay;
	uint64_t duration; /* 0 is no limit */
	bool registers;
	bool is_quiet;
};

/* Another thread may read all of this, and set `should_stop`. */
struct producer_state {
#define DECLARE(name) _Atomic uint64_t name;
	PRODUCER_COUNTERS(DECLARE)
#undef DECLARE
	atomic_bool is_serving, should_stop;
};

/* Serves until it is stopped. False when it could not start, or a registration was refused. */
bool producer_run(const struct producer_spec *spec, struct producer_state *state,
                  struct error *error);
