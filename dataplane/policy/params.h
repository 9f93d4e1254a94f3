/* The policy parameters. brink-control sets them; workers only read them. */
#pragma once

#include "common/basics.h"

/* X(ID, name, table): a policy is one file and one row here. */
#define ADMISSION_POLICIES(X)                                \
	X(ALWAYS, "always", admission_always)                \
	X(NEVER, "never", admission_never)                   \
	X(PROBABILITY, "probability", admission_probability) \
	X(LAC, "lac", admission_lac)                         \
	X(CAC_UP, "cac-up", admission_cac_up)                \
	X(CAC_E2E, "cac-e2e", admission_cac_e2e)             \
	X(BETWEENNESS, "betweenness", admission_betweenness) \
	X(AUTO, "auto", admission_auto)

#define EVICTION_POLICIES(X)                    \
	X(LRU, "lru", eviction_lru)             \
	X(FIFO, "fifo", eviction_fifo)          \
	X(RANDOM, "random", eviction_random)    \
	X(LFU, "lfu", eviction_lfu)             \
	X(UTILITY, "utility", eviction_utility) \
	X(AUTO, "auto", eviction_auto)

enum admission {
#define X(id, name, table) ADMISSION_##id,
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

enum search_mode {
	SEARCH_OFF,
	SEARCH_BY_HOPS,
	SEARCH_BY_CONGESTION,
	SEARCH_AUTO,
	SEARCH_MODE_COUNT
};

/* A bitmask of the kinds of face whose unsolicited Data is cached. */
enum unsolicited { UNSOLICITED_NONE, UNSOLICITED_LOCAL, UNSOLICITED_NETWORK, UNSOLICITED_ALL };

extern const char *const unsolicited_names[UNSOLICITED_ALL + 1];
extern const char *const search_names[SEARCH_MODE_COUNT];
extern const char *const admission_names[ADMISSION_COUNT];
extern const char *const eviction_names[EVICTION_COUNT];

enum { PREFETCH_WINDOW_MAX = 256, POLICY_FACES_MAX = 256, SEARCH_SCOPE_MAX = 15 };

/* A round trip that grows by this factor has met a different source, not a neighbor's queue. */
#define ANOTHER_SOURCE 3

/* Parameters of one face. A face without a row has the global window and no known fair share. */
struct face_params {
	uint32_t face;
	uint32_t prefetch_window;
	uint32_t prefetch_budget; /* prefetches in flight, for each worker */
	uint32_t fair_share; /* kbit/s; 0 when unknown */
	bool is_being_measured; /* a fair share is expected soon, if there is none yet */
	/* Limits on the Data of all the face's readers, on all workers. A rate of 0 is none. */
	uint64_t pacing_rate; /* bytes a second */
	uint64_t flight_limit; /* bytes */
};

struct policy_params {
	uint32_t admission, eviction;
	bool admit_while_room; /* LAC lets everything in until the store fills */
	bool store_admits, store_serves; /* NFD's CS flags, Admit and Serve */
	uint32_t unsolicited;
	uint64_t entry_limit; /* over all workers, beside the limit in bytes; UINT64_MAX for none */
	double probability;

	/* LAC admits with probability scale * latency^beta / reference^gamma, in seconds. */
	uint64_t lac_reference; /* 0 until there is one: admit everything */
	double lac_beta, lac_gamma, lac_scale;
	bool lac_as_printed; /* do not weight latency by popularity */

	/*
	 * Request counts halve after this many requests for each entry held, but no sooner than
	 * after `ageing_floor` requests. Measured costs halve in twice that. 0 turns ageing off.
	 */
	double ageing;
	uint64_t ageing_floor;
	uint32_t centrality; /* this cache's betweenness, on any scale that its peers share */

	uint32_t search;
	uint32_t search_scope; /* hops that a probe travels */
	uint64_t search_wait; /* the longest that an Interest waits for a search */

	uint32_t prefetch_window; /* in segments; 0 turns prefetch off */
	bool prefetch_adapts; /* `auto`: each reader gets its own window, up to the above */
	double probation_share; /* of the store, for Data that nobody has asked for yet */
	uint64_t probation_time;

	uint32_t default_hop_limit; /* for an Interest that comes without one; 0 adds none */
	uint64_t suppression; /* retransmissions sooner than this are not forwarded */
	uint64_t min_timeout; /* the least wait before a reply counts as overdue */
	uint64_t sibling_identity; /* this cache's identity under `hash`; 0 if not a sibling */

	uint64_t paced_until; /* pacing stops then, in case control has died */
	uint32_t face_count;
	struct face_params faces[POLICY_FACES_MAX]; /* last: only face_count rows are copied */
};

void policy_params_defaults(struct policy_params *params);

/* The default partner of a policy, as the papers pair them, for when only one is configured. */
enum eviction eviction_to_suit(enum admission admission);
enum admission admission_to_suit(enum eviction eviction);

static inline size_t policy_params_size(const struct policy_params *params)
{
	return offsetof(struct policy_params, faces) +
	       LESSER(params->face_count, POLICY_FACES_MAX) * sizeof(params->faces[0]);
}
