/* Limits on the Interests that one source may send through xdp:// ports. */
#pragma once

#include "common/error.h"

enum {
	INTEREST_LIMITS_MAX = 256,
	INTEREST_SOURCE_TEXT_MAX = 64,
	INTEREST_RATE_MAX = 100 * 1000 * 1000,
	INTEREST_BURST_MAX = 100 * 1000 * 1000,
};

/* The senders that a limit covers. Each of them has the whole rate to itself. */
struct interest_source {
	enum { SOURCE_ANY, SOURCE_IP, SOURCE_MAC } kind;
	unsigned bits;
	uint8_t bytes[16]; /* zero after `bits` */
};

struct interest_limit {
	struct interest_source source;
	uint32_t rate; /* a second; 0 for no limit */
	uint32_t burst; /* 0 for the default */
};

struct interest_limits {
	unsigned count;
	struct interest_limit items[INTEREST_LIMITS_MAX];
};

/* An IP address, a prefix such as 192.0.2.0/24, or a MAC address. */
bool interest_source_parse(const char *text, struct interest_source *source, struct error *error);

/* Returns `text`, or NULL for SOURCE_ANY. */
const char *interest_source_format(const struct interest_source *source,
                                   char text[INTEREST_SOURCE_TEXT_MAX]);

/* By default a tenth of a second's worth, and enough for a consumer's first window. */
static inline uint32_t interest_limit_burst(const struct interest_limit *limit)
{
	return limit->burst ? limit->burst : GREATER(limit->rate / 10, 32);
}
