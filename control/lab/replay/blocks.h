/*
 * Objects as runs of equal blocks, for a cache sized in bytes. Each block is one small Data packet
 * and one entry, so a replay needs far less memory than the cache that it stands for.
 */
#pragma once

#include "lab/trace/trace.h"

struct block_layout {
	uint64_t block_bytes;
	/* For each object, by the largest size logged for it; the caller frees it. */
	uint64_t *counts;
	uint64_t total; /* of `counts` */
	double padding; /* the share that rounding adds to requests that fit `least_cache` */
};

/* The trace must have sizes. With `block_bytes` 0, blocks are as small as a quick run allows. */
bool block_layout_make(const struct trace *trace, uint64_t block_bytes, uint64_t least_cache,
                       struct block_layout *layout, struct error *error);
