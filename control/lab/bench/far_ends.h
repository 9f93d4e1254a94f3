/*
 * The consumers and the origin around one station: they frame packets, and check what comes back.
 */
#pragma once

#include "lab/bench/fixture.h"
#include "lab/gen/traffic.h"

enum { CONSUMERS_MAX = ROUND_REQUESTS };

struct far_ends_spec {
	const struct fixture *fixture;
	const struct catalog *catalog;
	const struct reply_spec *reply;
};

struct bench_tally {
	uint64_t asked, wrong;
	uint64_t reply_bytes; /* of all the frames that went downstream */
	uint64_t fetched;
};

struct far_ends;

/* NULL without memory, which goes with the process. */
struct far_ends *far_ends_create(const struct far_ends_spec *spec, unsigned worker);

/* Segments are numbered through all the objects. */
void far_ends_ask(struct far_ends *ends, unsigned consumer, uint64_t segment);

/*
 * Answers what the station has sent upstream. With `checks`, also reads every byte that it has sent
 * downstream. The frames stay, for the worker to free.
 */
void far_ends_respond(struct far_ends *ends, bool checks);

const struct bench_tally *far_ends_tally(const struct far_ends *ends);
