/*
 * Routes and strategy choices by prefix, and the flat FIB that follows from them. It does no I/O.
 *
 * The workers use the longest match alone, so each FIB entry is worked out here: a prefix's own
 * routes, those that it inherits, and the strategy chosen nearest above it. A prefix with a choice
 * and no route gets a copy of the hops that would have matched, if any. A change costs time in
 * proportion to the prefixes below it, and only entries that differ are reported.
 */
#pragma once

#include "forward/strategies.h"
#include "ndn/name.h"
#include "table/route.h"

/* NFD's numbers. */
enum route_flag { ROUTE_CHILD_INHERIT = 1, ROUTE_CAPTURE = 2 };
enum route_origin {
	ORIGIN_APPLICATION = 0,
	ORIGIN_CLIENT = 65, /* what another node registers for itself */
	ORIGIN_STATIC = 255,
	ORIGIN_FIB = 65535, /* a bare next hop, which takes no part in inheritance */
};

#define NO_STRATEGY STRATEGY_COUNT

/* A prefix has one route for each face and origin. */
struct route {
	uint32_t face, cost;
	uint16_t origin;
	uint8_t flags;
	uint64_t expires; /* or NEVER */
};

struct fib_entry {
	struct span prefix;
	enum strategy_id strategy; /* NO_STRATEGY: the prefix has no entry */
	const char *parameters; /* the strategy's, or NULL */
	unsigned hop_count;
	bool is_cut_short; /* more hops were offered than the strategy can take */
	/* By cost. Of equal costs the longer prefix comes first, and then the one that was there
	 * first. */
	struct next_hop hops[ROUTE_MAX_HOPS];
};

struct rib;
struct rib_entry;

struct rib *rib_create(void);
void rib_destroy(struct rib *rib);

/* Called after each route is added, replaced or removed. It may read `rib`, but not change it. */
typedef void rib_observer(void *context, struct span prefix, const struct route *route);
/* There is one observer, or with NULL none. */
void rib_observe(struct rib *rib, rib_observer *observer, void *context);

/* Prefixes are valid names of at most ROUTE_MAX_DEPTH components. Adding replaces. */
void rib_add(struct rib *rib, struct span prefix, const struct route *route);
bool rib_remove(struct rib *rib, struct span prefix, uint32_t face, uint16_t origin);
/* Both return the number of routes removed. */
size_t rib_remove_face(struct rib *rib, uint32_t face);
size_t rib_expire(struct rib *rib, uint64_t now);
/* NO_STRATEGY withdraws the choice. `parameters` is copied, and may be NULL or empty. */
void rib_choose(struct rib *rib, struct span prefix, enum strategy_id strategy,
                const char *parameters);

/* Makes the next flush report this prefix even if unchanged, as the workers' entry may differ. */
void rib_doubt(struct rib *rib, struct span prefix);
/* Reports each FIB entry that has changed since the last flush. `report` must not change `rib`. */
void rib_flush(struct rib *rib, void (*report)(void *context, const struct fib_entry *entry),
               void *context);

/* Routes and strategy choices together. */
size_t rib_size(const struct rib *rib);
size_t rib_route_count(const struct rib *rib);
size_t rib_face_route_count(const struct rib *rib, uint32_t face);

/* An entry lasts until the next flush, and a route until it is removed. NULL for none. */
const struct rib_entry *rib_find(const struct rib *rib, struct span prefix);
const struct route *rib_find_route(const struct rib *rib, struct span prefix, uint32_t face,
                                   uint16_t origin);
/* Visits the prefixes that have a route or a choice, in canonical order. */
void rib_walk(const struct rib *rib, void (*visit)(void *context, const struct rib_entry *entry),
              void *context);
typedef bool route_test(void *context, struct span prefix, const struct route *route);
/* Whether a route of this prefix, or of a longer one, passes the test. */
bool rib_has_route_under(const struct rib *rib, struct span prefix, route_test *test,
                         void *context);
/* The strategy in force at any prefix. */
enum strategy_id rib_strategy_at(const struct rib *rib, struct span prefix);

struct span rib_prefix(const struct rib_entry *entry);
/* NULL for the root. */
const struct rib_entry *rib_parent(const struct rib_entry *entry);
uint8_t rib_depth(const struct rib_entry *entry);
/* True if it has a route or a choice, and is not just the parent of other entries. */
bool rib_is_in_use(const struct rib_entry *entry);
/*
 * The entry's own choice, which may be NO_STRATEGY; and the strategy in force, perhaps inherited.
 */
enum strategy_id rib_choice(const struct rib_entry *entry);
enum strategy_id rib_strategy(const struct rib_entry *entry);
/* Of the strategy in force there, or NULL. */
const char *rib_parameters(const struct rib_entry *entry);
void rib_flatten(const struct rib_entry *entry, struct fib_entry *flat);
const struct route *rib_first_route(const struct rib_entry *entry);
const struct route *rib_next_route(const struct route *route);

#define RIB_FOREACH_ROUTE(route, entry)                                   \
	for (const struct route *route = rib_first_route(entry); (route); \
	     (route) = rib_next_route(route))
