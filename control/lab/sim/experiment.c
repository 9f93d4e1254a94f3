#include "lab/sim/experiment.h"

#include <math.h>
#include <pthread.h>
#include <string.h>

#include "common/clock.h"
#include "common/random.h"
#include "lab/sim/arena.h"

#define PROGRESS_INTERVAL (250 * MILLISECOND)
#define CONVERGED_WITHIN 0.1

struct experiment {
	const struct scenario *scenario;
	struct result *results; /* `repeats` for each trial */
	size_t run_count;
	_Atomic size_t next_run;
	struct sim_progress progress;
	struct error *error; /* written by whoever cancels */
};

/* Student's t for a two-sided 95% interval. Past the table, the formula is within 0.2%. */
static double student_t(size_t freedom)
{
	static const double table[] = {12.706, 4.303, 3.182, 2.776, 2.571,
	                               2.447,  2.365, 2.306, 2.262, 2.228};
	double inverse = 1 / (double)freedom;

	if (freedom <= COUNT_OF(table))
		return table[freedom - 1];
	return 1.96 + inverse * (2.372 + inverse * 3.1);
}

struct estimate estimate_from(const double *values, size_t count)
{
	size_t known = 0;
	double mean = 0;
	double squares = 0;

	for (size_t i = 0; i < count; i++) {
		if (isnan(values[i]))
			continue;

		double step = values[i] - mean;

		mean += step / (double)++known;
		squares += step * (values[i] - mean);
	}
	if (known < 2)
		return (struct estimate){known ? mean : NAN, NAN};
	return (struct estimate){mean, student_t(known - 1) *
	                                       sqrt(squares / (double)(known - 1) / (double)known)};
}

static void summarize_curve(const struct result *results, uint32_t repeats,
                            struct experiment_summary *summary)
{
	double steady = summary->metrics[METRIC_DELAY_MEAN].mean;
	double previous_gap = NAN;

	summary->convergence_requests = NAN;
	summary->convergence_seconds = NAN;
	for (size_t i = 0; i < CURVE_POINTS && results->curve[i].requests; i++) {
		struct curve_point sum = {0};

		for (uint32_t r = 0; r < repeats; r++) {
			sum.downloads += results[r].curve[i].downloads;
			sum.delay_total += results[r].curve[i].delay_total;
			sum.time += results[r].curve[i].time;
		}
		summary->curve_length++;
		summary->curve_requests[i] = (double)results->curve[i].requests;
		summary->curve_delay[i] =
			sum.downloads ? sum.delay_total / (double)sum.downloads : NAN;

		/* Two points running, since a curve can cross the mean on its way to a peak. */
		double gap = summary->curve_delay[i] / steady - 1;
		bool close =
			fabs(gap) <= CONVERGED_WITHIN && fabs(previous_gap) <= CONVERGED_WITHIN;

		if (close && isnan(summary->convergence_requests)) {
			summary->convergence_requests = summary->curve_requests[i];
			summary->convergence_seconds = sum.time / repeats;
		}
		previous_gap = gap;
	}
}

static void summarize(const struct result *results, uint32_t repeats,
                      struct experiment_summary *summary)
{
	double values[REPEATS_MAX];

	memset(summary, 0, sizeof(*summary));
	for (size_t metric = 0; metric < METRIC_COUNT; metric++) {
		for (uint32_t r = 0; r < repeats; r++)
			values[r] = results[r].metrics[metric];
		summary->metrics[metric] = estimate_from(values, repeats);
	}
	for (size_t level = 0; level <= LEVELS_MAX; level++) {
		for (size_t metric = 0; metric < LEVEL_METRIC_COUNT; metric++) {
			for (uint32_t r = 0; r < repeats; r++)
				values[r] = results[r].levels[level][metric];
			summary->levels[level][metric] = estimate_from(values, repeats);
		}
	}
	for (size_t reader = 0; reader < READERS_MAX; reader++) {
		for (size_t metric = 0; metric < READER_METRIC_COUNT; metric++) {
			for (uint32_t r = 0; r < repeats; r++)
				values[r] = results[r].readers[reader][metric];
			summary->readers[reader][metric] = estimate_from(values, repeats);
		}
	}
	for (uint32_t r = 0; r < repeats; r++)
		for (size_t i = 0; i < OUTCOME_COUNT; i++)
			summary->outcomes[i] += results[r].outcomes[i];
	summarize_curve(results, repeats, summary);
}

static void *work(void *context)
{
	struct experiment *experiment = context;
	const struct scenario *scenario = experiment->scenario;
	struct error error;

	while (!experiment->progress.cancelled) {
		size_t run = experiment->next_run++;

		if (run >= experiment->run_count)
			break;
		if (!sim_run(&scenario->trials[run / scenario->repeats].setup,
		             mix64(mix64(scenario->seed) + run % scenario->repeats + 1),
		             &experiment->progress, &experiment->results[run], &error) &&
		    !atomic_exchange(&experiment->progress.cancelled, true))
			*experiment->error = error;
	}
	return NULL;
}

static void await_worker(pthread_t thread, const struct experiment *experiment,
                         const struct experiment_options *options)
{
	const struct scenario *scenario = experiment->scenario;
	double total = 0;

	for (size_t i = 0; i < scenario->trial_count; i++)
		total += (double)setup_downloads(&scenario->trials[i].setup) * scenario->repeats;
	for (;;) {
		struct timespec deadline = timespec_of(clock_unix() + PROGRESS_INTERVAL);

		if (pthread_timedjoin_np(thread, NULL, &deadline) == 0)
			return;
		if (options->show_progress)
			options->show_progress((double)experiment->progress.downloads / total,
			                       options->context);
	}
}

bool experiment_run(const struct scenario *scenario, const struct experiment_options *options,
                    struct experiment_summary *summaries, struct experiment_cost *cost,
                    struct error *error)
{
	struct sim_arena arena = {0};
	struct experiment experiment = {
		.scenario = scenario,
		.run_count = scenario->trial_count * scenario->repeats,
		.error = error,
	};
	size_t jobs = LESSER(options->jobs, experiment.run_count);
	pthread_t *threads = arena_take(&arena, jobs * sizeof(*threads));
	uint64_t began = clock_read(CLOCK_PROCESS_CPUTIME_ID);
	size_t started = 0;

	experiment.results = arena_take(&arena, experiment.run_count * sizeof(struct result));
	while (started < jobs && pthread_create(&threads[started], NULL, work, &experiment) == 0)
		started++;
	if (started == 0)
		work(&experiment);
	for (size_t i = 0; i < started; i++)
		await_worker(threads[i], &experiment, options);

	bool done = !experiment.progress.cancelled;

	*cost = (struct experiment_cost){
		.cpu_seconds = (double)(clock_read(CLOCK_PROCESS_CPUTIME_ID) - began) / SECOND};
	for (size_t i = 0; done && i < scenario->trial_count; i++) {
		summarize(&experiment.results[i * scenario->repeats], scenario->repeats,
		          &summaries[i]);
		cost->packets += summaries[i].metrics[METRIC_PACKETS].mean * scenario->repeats;
	}
	arena_free(&arena);
	return done;
}
