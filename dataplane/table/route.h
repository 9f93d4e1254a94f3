/* A route, as the FIB is given it. */
#pragma once

#include <stdint.h>

enum {
	ROUTE_MAX_DEPTH = 32,
	ROUTE_MAX_HOPS = 1024, /* under multicast */
	ROUTE_MAX_CHOICES = 32, /* under a strategy that picks one hop */
};

/* Packed, so that the largest route fits in one block of the heap. */
struct next_hop {
	uint32_t face;
	uint32_t cost;
	/* Of the prefix that it was registered on, which may be a shorter one. */
	uint8_t prefix_depth : 7;
	uint8_t is_joiner : 1; /* pending Interests may be owed to it; the forwarder sets this */
} __attribute__((packed));
