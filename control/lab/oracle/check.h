/* Judges a schedule by the rules alone. It shares no code with what makes schedules. */
#pragma once

#include "lab/oracle/problem.h"

/* A request's latency runs from the slot in which the window let it out. */
struct schedule_score {
	uint32_t slots; /* until the last client has everything */
	double latency; /* mean, in slots */
	double within_one, within_two; /* shares of requests with at most that latency */
	double links_busy; /* share of links that carry something, in the mean slot */
};

bool schedule_check(const struct problem *problem, const struct schedule *schedule,
                    struct schedule_score *score, struct error *error);
