/* Counters of one cache shard, each declared once as X(name, meaning). */
#pragma once

#include <stdint.h>

#define CACHE_COUNTERS(X)                                                             \
	X(admitted, "Data that admission let in")                                     \
	X(rejected, "Data that admission turned away")                                \
	X(stored, "Data written to memory")                                           \
	X(stored_bytes, "Bytes of that Data")                                         \
	X(evicted, "Entries removed to make room")                                    \
	X(store_failures, "Data not cached because no memory could be freed in time") \
	X(admitted_latency_samples, "Admitted Data whose fetch was timed")            \
	X(admitted_latency_total, "Sum of those latencies, in nanoseconds")           \
	X(prefetch_sent, "Interests sent ahead of demand")                            \
	X(prefetched, "Data fetched ahead of demand")                                 \
	X(prefetched_bytes, "Bytes of Data fetched ahead of demand")                  \
	X(prefetch_used, "Prefetched Data that was then asked for")                   \
	X(prefetch_late, "Of those, Data asked for while still on its way")           \
	X(prefetch_wasted, "Prefetched Data dropped before anyone asked")             \
	X(prefetch_wasted_bytes, "Bytes of prefetched Data dropped before anyone asked")

/* Gauges: current values, not running totals. */
#define CACHE_GAUGES(X)                                                                            \
	X(entries, "Data packets held in memory")                                                  \
	X(bytes, "Bytes of Data held in memory")                                                   \
	X(count_half_life, "Misses in which request counts halve under auto, summed over workers") \
	X(window_entries, "Data in the part of the cache that auto runs as LRU")                   \
	X(probation_entries, "Prefetched Data waiting to be asked for")

struct cache_counters {
#define X(name, meaning) uint64_t name;
	CACHE_COUNTERS(X)
	CACHE_GAUGES(X)
#undef X
};
