/* The FIB: routes are heap blocks, indexed by the hash of their prefix. */
#include "table/fib.h"

#include "ndn/packet.h"

enum { TYPICAL_UNITS = 3 };

_Static_assert(sizeof(struct fib_route) + ROUTE_MAX_HOPS * sizeof(struct next_hop) + 2 * KIB <=
                       (size_t)HEAP_MAX_UNITS * HEAP_UNIT,
               "a block holds the most hops beside the longest prefix that control accepts");

void fib_layout(struct fib *fib, struct arena *arena, uint32_t capacity)
{
	*fib = (struct fib){.max_routes = capacity};
	index_layout(&fib->index, arena, capacity);
	heap_layout(&fib->heap, arena, 0, capacity * TYPICAL_UNITS + 2 * HEAP_MAX_UNITS);
}

void fib_start(struct fib *fib, const struct name_hasher *hasher)
{
	fib->hasher = hasher;
	heap_start(&fib->heap);
}

static struct span route_name(const struct fib_route *route)
{
	return (struct span){(const uint8_t *)&route->hops[route->hop_count], route->name_length};
}

ALWAYS_INLINE struct fib_route *find(const struct fib *fib, uint64_t hash, struct span prefix)
{
	if (!(fib->seen[(hash >> 38) % 64] >> (hash >> 32) % 64 & 1))
		return NULL;

	struct index_probe probe = index_probe(&fib->index, hash);

	for (block_ref block; (block = index_next(&fib->index, &probe));) {
		struct fib_route *route = heap_at(&fib->heap, block);
		if (route->hash == hash && span_equal(route_name(route), prefix))
			return route;
	}
	return NULL;
}

static void erase(struct fib *fib, struct fib_route *route)
{
	block_ref block = heap_ref(&fib->heap, route);

	if (--fib->depth_counts[route->depth] == 0)
		fib->depths &= ~(UINT64_C(1) << route->depth);
	fib->routes--;
	fib->routes_with_hops -= route->hop_count > 0;
	fib->recent = NULL;
	index_remove(&fib->index, route->hash, block);
	heap_free(&fib->heap, block, route->units);
}

static void sort_by_cost(struct next_hop *sorted, const struct next_hop *hops, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		unsigned at = i;
		for (; at > 0 && sorted[at - 1].cost > hops[i].cost; at--)
			sorted[at] = sorted[at - 1];
		sorted[at] = hops[i];
	}
}

bool fib_set(struct fib *fib, struct span prefix, unsigned strategy, const struct next_hop *hops,
             unsigned count)
{
	uint64_t hash = hash_bytes(fib->hasher, prefix);
	struct fib_route *old = find(fib, hash, prefix);
	unsigned units = heap_units(sizeof(*old) + count * sizeof(*hops) + prefix.length);
	bool has_room = units <= HEAP_MAX_UNITS && (old || fib->routes < fib->max_routes);
	block_ref block = has_room ? heap_allocate(&fib->heap, units) : 0;

	if (!block)
		return false;
	if (old)
		erase(fib, old);

	uint16_t ends[ROUTE_MAX_DEPTH + 1];
	struct fib_route *route = heap_at(&fib->heap, block);
	*route = (struct fib_route){
		.hash = hash,
		.version = ++fib->version,
		.name_length = (uint16_t)prefix.length,
		.hop_count = (uint16_t)count,
		.strategy = (uint8_t)strategy,
		.depth = (uint8_t)name_prefix_lengths(prefix, ends, ROUTE_MAX_DEPTH),
		.units = (uint8_t)units,
	};
	sort_by_cost(route->hops, hops, count);
	if (prefix.length > 0)
		memcpy(&route->hops[count], prefix.bytes, prefix.length);
	index_insert(&fib->index, hash, block);
	fib->seen[(hash >> 38) % 64] |= UINT64_C(1) << (hash >> 32) % 64;
	fib->depth_counts[route->depth]++;
	fib->depths |= UINT64_C(1) << route->depth;
	fib->routes++;
	fib->routes_with_hops += count > 0;
	return true;
}

void fib_tune(struct fib *fib, struct span prefix, const struct strategy_tuning *tuning)
{
	struct fib_route *route = find(fib, hash_bytes(fib->hasher, prefix), prefix);

	if (route)
		route->tuning = *tuning;
}

void fib_remove(struct fib *fib, struct span prefix)
{
	struct fib_route *route = find(fib, hash_bytes(fib->hasher, prefix), prefix);

	if (route)
		erase(fib, route);
}

const struct fib_route *fib_find(const struct fib *fib, struct span prefix)
{
	return find(fib, hash_bytes(fib->hasher, prefix), prefix);
}

bool fib_clear_some(struct fib *fib, uint64_t *cursor)
{
	uint64_t end =
		LESSER(*cursor + INDEX_POSITIONS_PER_STEP / 16, index_positions(&fib->index));

	for (block_ref block; (block = index_seek(&fib->index, cursor, end));)
		erase(fib, heap_at(&fib->heap, block));
	return fib->routes > 0;
}

static unsigned deepest(uint64_t depths)
{
	return 63 - (unsigned)__builtin_clzll(depths);
}

/* A bitmap of the prefix lengths in use that are no longer than this name. */
ALWAYS_INLINE uint64_t depths_to_try(const struct fib *fib, const struct name *name)
{
	unsigned depth = name->depth + name_has_digest(name);

	return fib->depths & ((UINT64_C(2) << LESSER(depth, ROUTE_MAX_DEPTH)) - 1);
}

ALWAYS_INLINE unsigned object_depth(const struct name *name)
{
	return name->depth - (name->segment_style != SEGMENT_NONE);
}

uint64_t fib_first_hash(const struct fib *fib, const struct name *name, uint64_t object_hash)
{
	uint16_t ends[ROUTE_MAX_DEPTH + 1];
	unsigned depth = deepest(depths_to_try(fib, name) | 1);

	if (depth == object_depth(name))
		return object_hash;
	name_prefix_lengths(name_span(name), ends, depth);
	return hash_bytes(fib->hasher, (struct span){name->bytes, ends[depth]});
}

ALWAYS_INLINE bool recent_matches(const struct fib *fib, const struct name *name, unsigned depth)
{
	return fib->recent && fib->recent->depth == depth &&
	       name_starts_with(name_span(name), route_name(fib->recent));
}

static NEVER_INLINE const struct fib_route *
match_by_hashing(struct fib *fib, const struct name *name, uint64_t depths)
{
	uint16_t ends[ROUTE_MAX_DEPTH + 1];

	name_prefix_lengths(name_span(name), ends, deepest(depths));
	for (; depths != 0; depths ^= UINT64_C(1) << deepest(depths)) {
		struct span prefix = {name->bytes, ends[deepest(depths)]};
		const struct fib_route *route = find(fib, hash_bytes(fib->hasher, prefix), prefix);

		if (route)
			return fib->recent = route;
	}
	return NULL;
}

const struct fib_route *fib_match(struct fib *fib, const struct name *name, uint64_t object_hash)
{
	uint64_t depths = depths_to_try(fib, name);

	if (depths != 0 && deepest(depths) == object_depth(name)) {
		const struct fib_route *route = find(fib, object_hash, name_object(name));

		if (route)
			return route;
		depths ^= UINT64_C(1) << object_depth(name);
	}
	if (depths == 0)
		return NULL;
	return recent_matches(fib, name, deepest(depths)) ? fib->recent
	                                                  : match_by_hashing(fib, name, depths);
}

NEVER_INLINE const struct fib_route *fib_match_bytes(struct fib *fib, struct span name)
{
	struct name parsed;

	name_parse(name, &parsed);
	return fib_match(fib, &parsed, hash_bytes(fib->hasher, name_object(&parsed)));
}
