/* A route, as the FIB is given it. */
#pragma once

#include <stdint.h>

enum {
	ROUTE_MAX_DEPTH = 32,
	ROUTE_MAX_HOPS = 1024, /* under multicast */
	ROUTE_MAX_CHOICES = 32, /* under a strategy that picks one hop */
};

enum { SUPPRESSION_INITIAL_MS = 10, SUPPRESSION_MAX_MS = 250 };

/* The parameters of its strategy. Each is 0 for the default. */
struct strategy_tuning {
	float suppression_initial_ms, suppression_max_ms, suppression_multiplier;
	float probing_interval_ms, max_timeouts;
};

/* Packed, so that the largest route fits in one block of the heap. */
struct next_hop {
	uint32_t face;
	uint32_t cost;
	/* Of the prefix that it was registered on, which may be a shorter one. */
	uint8_t prefix_depth : 7;
	uint8_t is_joiner : 1; /* pending Interests may be owed to it; the forwarder sets this */
} __attribute__((packed));
