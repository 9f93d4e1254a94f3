/* Which segments a trial asks for. They are numbered through all the objects. */
#pragma once

#include "lab/bench/far_ends.h"
#include "lab/bench/trial.h"
#include "lab/support/zipf.h"

/* After which every request has had its reply. */
enum { ROUNDS_TO_SETTLE = 8 };

/* One of `sources` sequences, which never ask for the same segment to fill or to miss. */
struct requests {
	const struct trial *trial;
	unsigned sources;
	uint64_t serial, random;
	struct zipf popularity;
	unsigned reader;
	uint64_t next_of[CONSUMERS_MAX];
};

struct wish {
	unsigned consumer;
	uint64_t segment;
};

static inline unsigned trial_consumers(const struct trial *trial)
{
	return trial->load == LOAD_MIXED && trial->framing != FRAMING_NONE ? CONSUMERS_MAX : 1;
}

/* Two requests for one name on one face share a reply, if the first is still pending. */
static inline bool trial_may_share_replies(const struct trial *trial)
{
	return trial->load == LOAD_MIXED &&
	       (trial_consumers(trial) == 1 || (trial->workers > 1 && !trial->has_one_queue) ||
	        trial->segments < ROUNDS_TO_SETTLE * trial->workers);
}

void requests_init(struct requests *requests, const struct trial *trial, unsigned source,
                   unsigned sources);

/* Each of the trial's entries once, and after those some other segments. */
struct wish requests_to_fill(struct requests *requests);
struct wish requests_next(struct requests *requests);
