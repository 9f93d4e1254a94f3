/* The values that steer the policies. Control chooses them; workers only obey. */
#pragma once

#include "common/basics.h"

/* X(ID, name, function or table): one row for each policy. */
#define ADMISSION_POLICIES(X)                          \
	X(ALWAYS, "always", admit_always)              \
	X(NEVER, "never", admit_never)                 \
	X(PROBABILITY, "probability", admit_by_chance) \
	X(LAC, "lac", admit_by_latency)

#define EVICTION_POLICIES(X)           \
	X(LRU, "lru", eviction_lru)    \
	X(FIFO, "fifo", eviction_fifo) \
	X(RANDOM, "random", eviction_random)

enum admission {
#define X(id, name, function) ADMISSION_##id,
	ADMISSION_POLICIES(X)
#undef X
		ADMISSION_COUNT
};

enum eviction {
#define X(id, name, table) EVICTION_##id,
	EVICTION_POLICIES(X)
#undef X
		EVICTION_COUNT
};

extern const char *const admission_names[ADMISSION_COUNT];
extern const char *const eviction_names[EVICTION_COUNT];

enum { PREFETCH_WINDOW_MAX = 256, POLICY_FACES_MAX = 256 };

/* For one face. A face without a row has the global window and no known share. */
struct face_params {
	uint32_t face;
	uint32_t prefetch_window;
	uint32_t prefetch_budget; /* prefetches in flight, for each worker */
	uint32_t fair_share; /* kbit/s; 0 when unknown */
};

struct policy_params {
	uint32_t admission, eviction;
	bool admit_while_room; /* until the store first fills, whatever admission says */
	bool store_admits, store_serves; /* NFD's two cache switches */
	uint64_t entry_limit; /* over all workers, beside the limit in bytes; UINT64_MAX for none */
	double probability;

	/* LAC admits with probability scale * latency^beta / reference^gamma, in seconds. */
	uint64_t lac_reference; /* 0 until there is one: admit everything */
	double lac_beta, lac_gamma, lac_scale;

	uint32_t prefetch_window; /* 0 is off */
	double probation_share; /* of the store, for Data that nobody has asked for yet */
	uint64_t probation_time;

	uint64_t suppression; /* a downstream's first retransmission sooner than this stays here */
	uint64_t min_timeout; /* an upstream is never thought overdue sooner than this */
	uint64_t sibling_identity; /* how siblings under `hash` know this cache; 0 if it is not one
	                            */

	uint32_t face_count;
	struct face_params faces[POLICY_FACES_MAX]; /* last: only face_count rows are copied */
};

void policy_params_defaults(struct policy_params *params);

static inline size_t policy_params_size(const struct policy_params *params)
{
	return offsetof(struct policy_params, faces) +
	       LESSER(params->face_count, POLICY_FACES_MAX) * sizeof(params->faces[0]);
}
