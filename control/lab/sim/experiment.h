/* Every trial of a scenario, repeated with several seeds on several threads, and summed up. */
#pragma once

#include "lab/sim/run.h"
#include "lab/sim/scenario.h"

/*
 * The mean over the repeats, and half the width of its 95% confidence interval. Either may be NAN.
 */
struct estimate {
	double mean, ci95;
};

struct experiment_summary {
	struct estimate metrics[METRIC_COUNT];
	struct estimate levels[LEVELS_MAX + 1][LEVEL_METRIC_COUNT];
	struct estimate readers[READERS_MAX][READER_METRIC_COUNT];
	uint64_t outcomes[OUTCOME_COUNT]; /* over all repeats */

	size_t curve_length;
	double curve_requests[CURVE_POINTS], curve_delay[CURVE_POINTS];
	/*
	 * Where the curve first comes within 10% of the measured mean delay; NAN if it never does.
	 */
	double convergence_requests, convergence_seconds;
};

struct experiment_cost {
	double packets, cpu_seconds;
};

struct experiment_options {
	unsigned jobs;
	/* Called a few times a second with the share that is done, if not NULL. */
	void (*show_progress)(double done, void *context);
	void *context;
};

/* Fills summaries[trial_count]. Repeat r of every trial has the same seed, whatever `jobs` is. */
bool experiment_run(const struct scenario *scenario, const struct experiment_options *options,
                    struct experiment_summary *summaries, struct experiment_cost *cost,
                    struct error *error);

/* Values that are NAN are left out. */
struct estimate estimate_from(const double *values, size_t count);
