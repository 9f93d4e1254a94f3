/* What the cache has of a name, or why it has nothing, as `brink explain` and `trace` tell it. */
#pragma once

#define CACHE_STATUSES(X)                                                                 \
	X(absent, "It was never fetched, or left too long ago to be remembered")          \
	X(stale, "It is held, but is no longer fresh and the Interest has MustBeFresh")   \
	X(kept, "It is held")                                                             \
	X(refused, "The admission policy kept it out of memory")                          \
	X(admission_off, "The cache admits nothing, after `nfdc cs config admit off`")    \
	X(no_cache, "Its sender forbade caching it, with a CachePolicy header")           \
	X(left_to_sibling, "The sibling that it came from keeps it, under strategy hash") \
	X(prefix_rule, "Its prefix has, or then had, `cache: false`")                     \
	X(no_room, "No room could be made for it")                                        \
	X(evicted, "It was evicted to make room for other Data")                          \
	X(prefetch_unused, "It was prefetched, and dropped before anyone asked for it")   \
	X(erased, "A command erased it")                                                  \
	X(over_quota, "Its prefix had used up its quota of memory")                       \
	X(held_under, "No Data has exactly this name, but longer names under it are held")

enum cache_status {
	CACHE_NOT_CONSULTED,
#define X(name, meaning) CACHE_##name,
	CACHE_STATUSES(X)
#undef X
		CACHE_STATUS_COUNT
};
