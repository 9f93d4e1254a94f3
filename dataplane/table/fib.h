/*
 * Longest-prefix match by hashing, trying only the prefix lengths that are in use. Each worker has
 * its own copy, so nothing here is shared.
 */
#pragma once

#include "table/index.h"
#include "table/route.h"

struct fib_route {
	uint64_t hash;
	uint32_t version; /* the FIB's, when it was set */
	uint16_t name_length, hop_count;
	struct strategy_tuning tuning;
	uint8_t strategy, depth, units;
	struct next_hop hops[]; /* cheapest first, and then the name */
};

struct fib {
	struct index index;
	const struct name_hasher *hasher;
	uint32_t routes, max_routes;
	uint32_t routes_with_hops; /* the others only choose a strategy */
	uint32_t version; /* counts the routes set */
	uint64_t depths;
	const struct fib_route
		*recent; /* the next name is likely under it too, which saves a hash */
	/* A bit for each hash ever added. It spares a small table the cache miss of a failed probe.
	 */
	uint64_t seen[64];
	uint32_t depth_counts[ROUTE_MAX_DEPTH + 1];
	struct heap heap;
};

void fib_layout(struct fib *fib, struct arena *arena, uint32_t capacity);
void fib_start(struct fib *fib, const struct name_hasher *hasher);

/*
 * The prefix is valid and within the limits in route.h. Hops of equal cost keep their order. False,
 * changing nothing, when full.
 */
bool fib_set(struct fib *fib, struct span prefix, unsigned strategy, const struct next_hop *hops,
             unsigned count);
/* Until the route is next set. */
void fib_tune(struct fib *fib, struct span prefix, const struct strategy_tuning *tuning);
void fib_remove(struct fib *fib, struct span prefix);
/* Start with *cursor at 0, and add no route meanwhile. False once none is left. */
bool fib_clear_some(struct fib *fib, uint64_t *cursor);

/* The route of exactly this prefix, or NULL. */
const struct fib_route *fib_find(const struct fib *fib, struct span prefix);

/* Beyond this many routes the table outgrows the processor's cache, and prefetching pays. */
enum { FIB_CACHED_ROUTES = 4096 };

/* `object_hash` is name_key's, which saves hashing that prefix again. */
const struct fib_route *fib_match(struct fib *fib, const struct name *name, uint64_t object_hash);

/* The hash of the first prefix that fib_match will try. The table must have a route. */
uint64_t fib_first_hash(const struct fib *fib, const struct name *name, uint64_t object_hash);

/* For a valid name that has not been parsed. */
const struct fib_route *fib_match_bytes(struct fib *fib, struct span name);
