/* One cache on a request log. */
#pragma once

#include "lab/replay/blocks.h"
#include "policy/params.h"

struct replay_result {
	uint64_t hits;
	double hit_bytes; /* by the log's sizes, if it has them */
};

/*
 * Drives the core, with room for params->entry_limit objects, between one consumer and one origin.
 * Requests go to the workers in turn and do not overlap, and every fetch takes the same time.
 * With `blocks`, the room is in blocks, and a request is a hit if all of its object's blocks are.
 */
bool replay_run(const struct trace *trace, const struct block_layout *blocks,
                const struct policy_params *params, unsigned workers, uint64_t seed,
                struct replay_result *result, struct error *error);

/* The most hits that any policy could have, even one that turns objects away, short of prefetch. */
uint64_t belady_hits(const struct trace *trace, uint64_t capacity);
