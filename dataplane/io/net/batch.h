/*
 * A sender's UDP_SEGMENT batch. Between interfaces of one kernel nothing cuts it up, so it arrives
 * as one datagram that holds several NDN frames: all of one size, but for a shorter last one.
 */
#pragma once

#include "io/net/wire.h"
#include "ndn/tlv.h"

enum { BATCH_FRAMES_MAX = 128 }; /* the kernel's bound */

/*
 * The size of the first frame, or of the whole if it has no sound length. This reads lengths as the
 * XDP program does, which holds each frame of a batch against its source's limit.
 */
static inline size_t batch_step(struct span payload)
{
	enum { TWO_BYTES_FOLLOW = 253 };
	const uint8_t *at = payload.bytes;

	if (payload.length < 4 || at[0] >= TWO_BYTES_FOLLOW || at[1] > TWO_BYTES_FOLLOW)
		return payload.length;

	size_t size = at[1] < TWO_BYTES_FOLLOW ? 2U + at[1] : 4U + load_be16(at + 2);

	return LESSER(size, payload.length);
}

struct segment_batch {
	struct span rest;
	size_t step;
};

static inline struct segment_batch batch_of(struct span payload)
{
	return (struct segment_batch){payload, batch_step(payload)};
}

/* While `rest` is not empty. */
static inline struct span batch_next(struct segment_batch *batch)
{
	struct span frame = {batch->rest.bytes, LESSER(batch->step, batch->rest.length)};

	batch->rest.bytes += frame.length;
	batch->rest.length -= frame.length;
	return frame;
}
