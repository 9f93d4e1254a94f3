/* The parts of a route that callers pass to the FIB, and their limits. */
#pragma once

#include <stdint.h>

enum {
	ROUTE_MAX_DEPTH = 32,
	ROUTE_MAX_HOPS = 1024, /* under multicast */
	ROUTE_MAX_CHOICES = 32, /* under a strategy that picks one hop */
};

enum { SUPPRESSION_INITIAL_MS = 10, SUPPRESSION_MAX_MS = 250 };

/* A route's strategy parameters. 0 selects the default. */
struct strategy_tuning {
	float suppression_initial_ms, suppression_max_ms, suppression_multiplier;
	float probing_interval_ms, max_timeouts;
};

/* Packed, so that the largest route fits in one block of the heap. */
struct next_hop {
	uint32_t face;
	uint32_t cost;
	/*
	 * Components in the prefix that the hop was registered on; fewer than the route's if
	 * inherited.
	 */
	uint8_t prefix_depth : 7;
	uint8_t is_joiner : 1; /* newly added, so pending multicasts may be owed to it */
} __attribute__((packed));
