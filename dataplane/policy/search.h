/*
 * Searches for an object among peer caches: their state, and the choice of source.
 *
 * A probe floods the peers up to a hop limit, its scope. Each cache remembers the face that the
 * probe first came from, passes back every reply that improves on the best so far, and reports when
 * all its branches have answered. It also remembers which neighbour gave the best reply. Those
 * neighbours form a "trail", which Interests that carry the search's id follow to the source.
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
	SEARCH_WIDEST = 1 << 2, /* in a probe: prefer fair share to hop count */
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
	/* Used only under `auto`. */
	bool is_trial; /* only measures the saving; no Interest waits for it or follows it */
	bool awaits_verdict;
	uint64_t duration;
};

/* Direct-mapped tables. If a search loses its slot, its Interests use the normal route. */
struct searches {
	struct search *own, *relayed;
	uint32_t slots;

	/* What `auto` has learnt. Moving means, in nanoseconds. */
	float saving; /* per search, net of waiting and of fruitless searches */
	float by_route, by_trail; /* latency of found Data, by normal route and by trail */
	uint32_t fruitless; /* searches in a row that saved nothing */
	uint32_t since_trial; /* objects since the last trial */
};

enum search_plan { PLAN_NO_SEARCH, PLAN_TRIAL, PLAN_WAIT };

/*
 * Decides what `auto` does for a new object. Interests wait for searches only while searching saves
 * time. Trial searches, which delay nobody, measure the saving, and become rarer while they find
 * nothing.
 */
enum search_plan search_plan(struct searches *searches);
/* Updates the measured saving when the searched-for Data arrives, `latency` after its Interest. */
void search_judge(struct searches *searches, struct search *search, uint64_t latency, uint64_t now);

void searches_layout(struct searches *searches, struct arena *arena, uint32_t slots);

/* The slot where such a search is, or would go. */
struct search *search_own_slot(const struct searches *searches, uint64_t object);
struct search *search_relayed_slot(const struct searches *searches, uint64_t object, uint32_t id);

/* Our own or a relayed one; NULL if it is unknown. */
struct search *search_find(const struct searches *searches, uint64_t object, uint32_t id);

/* Whether an Interest for this name may rely on our earlier search, rather than start another. */
bool search_is_current(const struct search *search, uint64_t object, uint64_t name, uint64_t now);

/* Records the source, and returns true, if it is the best so far. */
bool search_consider(struct search *search, struct source source);

static inline bool searches_own_timer(const struct searches *searches, const struct timer *timer)
{
	return (uintptr_t)timer - (uintptr_t)searches->own <
	       searches->slots * sizeof(struct search);
}
