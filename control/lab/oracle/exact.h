/* The paper's integer program: the schedule whose last client finishes soonest. */
#pragma once

#include "lab/oracle/problem.h"

struct exact_result {
	bool found; /* `schedule` takes at most the horizon */
	uint32_t least_slots; /* no schedule takes fewer; the horizon plus 1 if none fits */
	struct schedule schedule;
};

/* Looks among schedules of at most `horizon` slots. Running out of time is not a failure. */
bool exact_schedule(const struct problem *problem, uint32_t horizon, uint64_t time_limit,
                    struct exact_result *result, struct error *error);
