#include "lab/oracle/study.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "lab/oracle/check.h"
#include "lab/oracle/exact.h"
#include "lab/oracle/export.h"
#include "lab/oracle/gravity.h"
#include "lab/oracle/instance.h"
#include "support/memory.h"

/* One repeat. */
struct study_attempt {
	const struct study_settings *settings;
	uint64_t seed;
	bool multicast, exports;
	struct instance instance;
	double latency_without; /* at lookahead 0 */
	double figures[CHOICES_MAX + 1][FIGURE_COUNT];

	struct schedule kept; /* the latest; ahead of the exact program, the shortest */
	struct schedule_score kept_score;
};

static bool judge(const struct study_attempt *attempt, const struct schedule *made,
                  struct schedule_score *score, struct error *error)
{
	return schedule_check(&attempt->instance.problem, made, score, error) ||
	       fail_within(error, "the schedule breaks the rules, which is a fault in Brink");
}

static void record(struct study_attempt *attempt, size_t row, const struct schedule_score *score)
{
	const struct instance *instance = &attempt->instance;
	double *figures = attempt->figures[row];
	figures[FIGURE_SLOTS] = score->slots;
	figures[FIGURE_LATENCY] = score->latency;
	figures[FIGURE_OF_ORIGIN] = score->latency / instance->origin_hops;
	figures[FIGURE_GAIN] = 1 - score->latency / attempt->latency_without;
	figures[FIGURE_WITHIN_ONE] = score->within_one;
	figures[FIGURE_WITHIN_TWO] = score->within_two;
	figures[FIGURE_LINKS_BUSY] = score->links_busy;
	figures[FIGURE_RATE] = (double)instance->problem.request_count / score->slots;
	figures[FIGURE_OF_MAX_FLOW] =
		attempt->multicast ? figures[FIGURE_RATE] / instance->max_flow : NAN;
}

static bool run_heuristic(struct study_attempt *attempt, uint64_t lookahead,
                          struct schedule_score *score, struct error *error)
{
	const struct gravity_settings settings = {
		lookahead == LOOKAHEAD_HORIZON ? attempt->instance.horizon : lookahead,
		attempt->settings->discount, attempt->seed};
	struct schedule made;
	gravity_schedule(&attempt->instance.problem, &settings, &made);
	bool valid = judge(attempt, &made, score, error);
	if (attempt->settings->exact && attempt->kept.served &&
	    attempt->kept_score.slots < score->slots) {
		schedule_clear(&made);
		return valid;
	}
	schedule_clear(&attempt->kept);
	attempt->kept = made;
	attempt->kept_score = *score;
	return valid;
}

static bool run_heuristics(struct study_attempt *attempt, struct error *error)
{
	const struct output_choices *lookaheads = &attempt->settings->lookaheads;
	struct schedule_score score;
	if (!run_heuristic(attempt, 0, &score, error))
		return false;
	attempt->latency_without = score.latency;
	for (size_t row = 0; row < lookaheads->count; row++) {
		bool just_run = row == 0 && lookaheads->values[row] == 0;
		if (!just_run && !run_heuristic(attempt, lookaheads->values[row], &score, error))
			return false;
		record(attempt, row, &score);
	}
	return true;
}

/* It need only beat the heuristic: where it proves that nothing does, the heuristic is optimal. */
static bool run_exact(struct study_attempt *attempt, struct study *study, struct error *error)
{
	struct exact_result result;
	if (!exact_schedule(&attempt->instance.problem, attempt->kept_score.slots - 1,
	                    attempt->settings->time_limit, &result, error))
		return false;
	if (result.found) {
		schedule_clear(&attempt->kept);
		attempt->kept = result.schedule;
		if (!judge(attempt, &attempt->kept, &attempt->kept_score, error))
			return false;
	}
	record(attempt, study->row_count - 1, &attempt->kept_score);
	study->least_slots += result.least_slots;
	study->proven += result.least_slots == attempt->kept_score.slots;
	return true;
}

static bool export_kept(const struct study_attempt *attempt, struct error *error)
{
	const struct study_settings *settings = attempt->settings;
	const struct problem *problem = &attempt->instance.problem;
	if (settings->schedule_path &&
	    !export_schedule(problem, &attempt->kept, settings->schedule_path, error))
		return false;
	return !settings->list_directory ||
	       export_lists(problem, &attempt->kept, settings->list_directory, settings->prefix,
	                    settings->until, error);
}

static bool run_attempt(struct study_attempt *attempt, const struct setup *setup,
                        struct study *study, struct error *error)
{
	/* A stream has no popular items to start with. */
	bool cold = attempt->settings->cold || attempt->multicast;
	bool done = instance_build(&attempt->instance, setup, attempt->seed, cold, error) &&
	            run_heuristics(attempt, error) &&
	            (!attempt->settings->exact || run_exact(attempt, study, error)) &&
	            (!attempt->exports || export_kept(attempt, error));
	schedule_clear(&attempt->kept);
	instance_clear(&attempt->instance);
	return done;
}

bool study_run(const struct scenario *scenario, const struct setup *setup,
               const struct study_settings *settings, struct study *study, struct error *error)
{
	uint32_t repeats = scenario->repeats;
	*study = (struct study){.row_count = settings->lookaheads.count + settings->exact};
	struct study_attempt *attempts = allocate(repeats, sizeof(*attempts));
	bool done = true;
	for (uint32_t i = 0; done && i < repeats; i++) {
		attempts[i] = (struct study_attempt){settings, mix64(mix64(scenario->seed) + i + 1),
		                                     setup->traffic.spec.pattern == PATTERN_STREAM,
		                                     i == 0};
		done = run_attempt(&attempts[i], setup, study, error);
	}
	double *values = allocate(repeats, sizeof(*values));
	for (size_t row = 0; row < study->row_count; row++) {
		for (int figure = 0; figure < FIGURE_COUNT; figure++) {
			for (uint32_t i = 0; i < repeats; i++)
				values[i] = attempts[i].figures[row][figure];
			study->rows[row][figure] = estimate_from(values, repeats);
		}
	}
	study->least_slots /= repeats;
	free(values);
	free(attempts);
	return done;
}
