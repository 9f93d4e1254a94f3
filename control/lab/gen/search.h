/* A binary search for the highest rate that loses nothing, after RFC 2544's throughput test. */
#pragma once

#include "common/basics.h"

enum trial_result {
	TRIAL_PASSED,
	TRIAL_LOST, /* requests went unanswered */
	TRIAL_FELL_BEHIND, /* the other end pushed back, or the generator could go no faster */
	TRIAL_ABORTED,
};

struct search_spec {
	double guess; /* where to begin */
	double ceiling; /* 0 for none */
	double resolution; /* as a share of the rate */
	enum trial_result (*try_rate)(void *context, double rate);
	void *context;
};

struct search_result {
	double rate; /* of the last trial that passed; 0 when none did */
	enum trial_result limit; /* what the least higher rate did; TRIAL_PASSED at the ceiling */
	unsigned trials;
};

struct search_result search_rate(const struct search_spec *spec);
