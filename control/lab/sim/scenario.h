/* A scenario file, expanded to a trial for each policy at each point of its sweeps. */
#pragma once

#include "lab/sim/setup.h"

enum { SWEEPS_MAX = 4, TRIALS_MAX = 4096, REPEATS_MAX = 1000 };

struct scenario_sweep {
	const char *key;
	LIST_OF(const char *) values;
};

struct scenario_trial {
	const char *policy;
	const char *values[SWEEPS_MAX];
	double numbers[SWEEPS_MAX]; /* as setup_set gives them */
	struct setup setup;
};

struct scenario {
	const char *title, *description; /* the latter may be NULL */
	uint64_t seed;
	uint32_t repeats;

	struct scenario_sweep sweeps[SWEEPS_MAX];
	size_t sweep_count, policy_count;
	/* The policy changes fastest, then the last sweep. */
	struct scenario_trial *trials;
	size_t trial_count;

	struct scenario_storage *storage;
};

/* What a command line changes. */
struct overrides {
	const char *const *assignments; /* KEY=VALUE, or KEY=VALUE,VALUE for a sweep */
	size_t assignment_count;
	const char *const *policies; /* the only ones to run, if any */
	size_t policy_count;
	bool with_defaults; /* adds a policy that is whatever a cache runs unconfigured */
	double scale; /* of the numbers of requests; 0 leaves them */
};

/* `path` and the overrides' texts outlive the scenario. NULL on failure. */
struct scenario *scenario_load(const char *path, const struct overrides *overrides,
                               struct error *error);
void scenario_free(struct scenario *scenario);
