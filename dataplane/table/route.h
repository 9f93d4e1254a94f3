/* A route, as the FIB is given it. */
#pragma once

#include <stdint.h>

enum { ROUTE_MAX_DEPTH = 32, ROUTE_MAX_HOPS = 32 };

struct next_hop {
	uint32_t face;
	uint32_t cost;
};
