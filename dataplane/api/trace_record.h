/*
 * What `brink capture` and `brink trace` read from the data plane: a greeting, then trace records,
 * each followed by its packet, and last a trace record with TRACE_OUTCOME_END. The reader asks for
 * that end by shutting down its side of the stream, or simply goes away.
 */
#pragma once

#include "api/io_counters.h"
#include "ndn/lp.h"
#include "policy/cache_status.h"

/* A received frame's outcome is its enum outcome. These follow on from those. */
enum trace_outcome {
	TRACE_OUTCOME_sent = OUTCOME_COUNT,
#define X(name, meaning) TRACE_OUTCOME_##name,
	IO_SEND_DROPS(X)
#undef X
		TRACE_OUTCOME_END
};

struct trace_outcome_text {
	const char *name, *meaning;
	bool is_drop;
};

extern const struct trace_outcome_text trace_outcomes[TRACE_OUTCOME_END];

/* Both are NULL for CACHE_NOT_CONSULTED. */
extern const struct cache_status_text {
	const char *name, *meaning;
} cache_statuses[CACHE_STATUS_COUNT];

struct trace_record {
	uint64_t time; /* Unix time */
	uint64_t lost; /* trace records that found no room, since the same worker's last one */
	uint32_t face;
	uint32_t length; /* of the whole packet */
	uint16_t kept; /* the bytes of it that follow, at most LP_FRAME_MAX */
	uint8_t outcome, cache_status;
	struct lp_headers headers;
};

/* Tells a data plane of another build, as after an upgrade. No JSON reply starts like it. */
#define TRACE_GREETING                                                        \
	{                                                                     \
		0, TRACE_OUTCOME_sent, TRACE_OUTCOME_END, CACHE_STATUS_COUNT, \
			sizeof(struct trace_record)                           \
	}

static inline bool trace_outcome_is_outbound(unsigned trace_outcome)
{
	return trace_outcome >= TRACE_OUTCOME_sent;
}

/* False unless this starts like an Interest or Data with a valid name. The rest may be broken. */
bool traced_name(struct span packet, struct span *name);
