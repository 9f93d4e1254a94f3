/*
 * What `brink capture` and `brink trace` read from the data plane: a greeting, then glimpses, each
 * followed by its packet, and last a glimpse with FATE_END. The reader asks for that end by
 * shutting down its side of the stream, or simply goes away.
 */
#pragma once

#include "api/io_counters.h"
#include "ndn/lp.h"

/* A received frame's fate is its enum outcome. These follow on from those. */
enum fate {
	FATE_sent = OUTCOME_COUNT,
#define X(name, meaning) FATE_##name,
	IO_SEND_DROPS(X)
#undef X
		FATE_END
};

struct fate_text {
	const char *name, *meaning;
	bool is_drop;
};

extern const struct fate_text fates[FATE_END];

struct glimpse {
	uint64_t time; /* Unix time */
	uint64_t lost; /* glimpses that found no room, since the same worker's last one */
	uint32_t face;
	uint32_t length; /* of the whole packet */
	uint16_t kept; /* the bytes of it that follow, at most LP_FRAME_MAX */
	uint16_t fate;
	struct lp_headers headers;
};

/* Tells a data plane of another build, as after an upgrade. No JSON reply starts like it. */
#define GLIMPSES_GREETING                                      \
	{                                                      \
		0, FATE_sent, FATE_END, sizeof(struct glimpse) \
	}

static inline bool fate_is_outbound(unsigned fate)
{
	return fate >= FATE_sent;
}

/* False unless this starts like an Interest or Data with a valid name. The rest may be broken. */
bool glimpsed_name(struct span packet, struct span *name);
