/*
 * Searches for an object among peer caches: their state, and which source wins.
 *
 * A probe floods the peers up to a scope. Each cache remembers where it first came from, passes
 * back every reply that beats the last, and says when all its branches have answered. It also
 * remembers which neighbour gave the best reply, so that Interests with the search's id can follow
 * that trail.
 */
#pragma once

#include "policy/params.h"
#include "table/arena.h"
#include "table/timers.h"

/* A result serves an object's later segments until it has been idle this long. */
#define SEARCH_MEMORY SECOND

/* The link header: id << 8 | scope << 4 | flags. */
enum search_flag {
	SEARCH_PROBE = 1 << 0,
	SEARCH_FOLLOW = 1 << 1,
	SEARCH_FOUND = 1 << 2, /* in a reply, with the path's hops and share */
	SEARCH_WIDEST = 1 << 2, /* in a probe: by congestion, not by hops */
	SEARCH_DONE = 1 << 3, /* in a reply: no more will come from this branch */
};

static inline uint32_t search_header(uint32_t id, unsigned scope, unsigned flags)
{
	return id << 8 | scope << 4 | flags;
}

static inline uint32_t search_id(uint32_t header)
{
	return header >> 8;
}

static inline unsigned search_scope(uint32_t header)
{
	return header >> 4 & SEARCH_SCOPE_MAX;
}

struct source {
	uint32_t face; /* 0 while none is known */
	uint32_t share, hops;
};

struct search {
	struct timer timer; /* first, so that a timer converts to its search */
	struct timer *waiting; /* the PIT entries parked here */
	uint64_t object, probed_name;
	uint64_t started_at, used_at;
	struct source best;
	uint32_t id; /* 0 in an unused slot */
	uint32_t parent; /* the face that the probe came from; 0 for our own search */
	uint8_t branches; /* peers that have yet to finish */
	uint8_t mode;
	/* Under `auto`. */
	bool is_trial; /* no Interest waits for it or follows it: it only shows what that would save
	                */
	bool awaits_verdict;
	uint64_t duration;
};

/* A newcomer takes its slot from an older search, which then falls back to the normal route. */
struct searches {
	struct search *own, *relayed;
	uint32_t slots;

	/* What `auto` has learnt. Moving means, in nanoseconds. */
	float saving; /* by a search, the wait and the fruitless ones included */
	float by_route, by_trail; /* the latency of what a search finds, fetched either way */
	uint32_t fruitless; /* searches in a row */
	uint32_t since_trial; /* objects */
};

enum search_plan { PLAN_NO_SEARCH, PLAN_TRIAL, PLAN_WAIT };

/*
 * What `auto` does for a new object. Interests wait for searches only while those save time.
 * Trials, which delay nobody, tell when that is, and become rare where they find nothing.
 */
enum search_plan search_plan(struct searches *searches);
/* The Data that the search began for has come, `latency` after its Interest left. */
void search_judge(struct searches *searches, struct search *search, uint64_t latency, uint64_t now);

void searches_layout(struct searches *searches, struct arena *arena, uint32_t slots);

/* The slot where such a search is, or would go. */
struct search *search_own_slot(const struct searches *searches, uint64_t object);
struct search *search_relayed_slot(const struct searches *searches, uint64_t object, uint32_t id);

/* Our own or a relayed one; NULL if it is unknown. */
struct search *search_find(const struct searches *searches, uint64_t object, uint32_t id);

/* Whether an Interest for this name may rely on our earlier search, rather than start another. */
bool search_is_current(const struct search *search, uint64_t object, uint64_t name, uint64_t now);

/* Keeps the source and returns true if it is the best so far. */
bool search_consider(struct search *search, struct source source);

static inline bool searches_own_timer(const struct searches *searches, const struct timer *timer)
{
	return (uintptr_t)timer - (uintptr_t)searches->own <
	       searches->slots * sizeof(struct search);
}
