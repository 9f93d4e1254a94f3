/*
 * The FIB. Longest-prefix match probes a hash index once for each prefix length in use, longest
 * first. Each worker has its own copy, so nothing here is shared.
 */
#pragma once

#include "table/index.h"
#include "table/route.h"

struct fib_route {
	uint64_t hash;
	uint32_t version; /* the FIB's version when this route was set */
	uint16_t name_length, hop_count;
	struct strategy_tuning tuning;
	uint8_t strategy, depth, units;
	struct next_hop hops[]; /* cheapest first; the prefix's bytes follow them */
};

struct fib {
	struct index index;
	const struct name_hasher *hasher;
	uint32_t routes, max_routes;
	uint32_t routes_with_hops; /* the others only choose a strategy */
	uint32_t version; /* counts the routes set */
	/* Bit d is set if some route's prefix has d components. */
	uint64_t depths;
	const struct fib_route *recent; /* the last match; trying it first often saves a hash */
	/*
	 * A one-hash Bloom filter, never cleared. In a small FIB, it saves most failed index probes
	 * and their CPU cache misses.
	 */
	uint64_t seen[64];
	uint32_t depth_counts[ROUTE_MAX_DEPTH + 1];
	struct heap heap;
};

void fib_layout(struct fib *fib, struct arena *arena, uint32_t capacity);
void fib_start(struct fib *fib, const struct name_hasher *hasher);

/*
 * Adds or replaces a route. The prefix must be valid and within the limits in route.h. Hops of
 * equal cost keep their order. Returns false, and changes nothing, if the FIB is full.
 */
bool fib_set(struct fib *fib, struct span prefix, unsigned strategy, const struct next_hop *hops,
             unsigned count);
/* Sets a route's strategy parameters. The next fib_set of that prefix resets them. */
void fib_tune(struct fib *fib, struct span prefix, const struct strategy_tuning *tuning);
void fib_remove(struct fib *fib, struct span prefix);
/*
 * Removes a batch of routes, and returns whether any are left. Start with *cursor at 0, and add no
 * route between calls.
 */
bool fib_clear_some(struct fib *fib, uint64_t *cursor);

/* The route of exactly this prefix, or NULL. */
const struct fib_route *fib_find(const struct fib *fib, struct span prefix);

/* Beyond this many routes the FIB outgrows the CPU cache, and CPU prefetch pays off. */
enum { FIB_CACHED_ROUTES = 4096 };

/* Longest-prefix match, or NULL. `object_hash` is name_key.object, passed in to save a hash. */
const struct fib_route *fib_match(struct fib *fib, const struct name *name, uint64_t object_hash);

/* The hash of the first prefix that fib_match will try. The table must have a route. */
uint64_t fib_first_hash(const struct fib *fib, const struct name *name, uint64_t object_hash);

/* Longest-prefix match for a valid name that has not been parsed. */
const struct fib_route *fib_match_bytes(struct fib *fib, struct span name);
