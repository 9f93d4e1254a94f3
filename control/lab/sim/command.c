#include "lab/sim/command.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"
#include "common/options.h"
#include "lab/report/report.h"
#include "lab/sim/arena.h"
#include "lab/support/output.h"

#define PROGRESS_LINE_INTERVAL (10 * SECOND)

enum { JOBS_MAX = 1024, ASSIGNMENTS_MAX = 64 };

struct request_line {
	const char *path, *html, *save;
	uint64_t seed, repeats, jobs;
	struct text_list policies;
	struct overrides overrides;
	bool json, csv, quiet;
};

struct meter {
	bool terminal, shown;
	uint64_t started, last_line;
};

static void show_progress(double done, void *context)
{
	struct meter *meter = context;
	uint64_t now = clock_now();
	double left = done > 0 ? (double)(now - meter->started) / SECOND * (1 - done) / done : 0;

	if (meter->terminal) {
		fprintf(stderr, "\r%3.0f%% done, about %.0f s left\033[K", 100 * done, left);
		meter->shown = true;
	} else if (now - meter->last_line >= PROGRESS_LINE_INTERVAL) {
		log_info("%.0f%% done, about %.0f s left", 100 * done, left);
		meter->last_line = now;
	}
}

static uint64_t usable_cores(void)
{
	cpu_set_t cores;

	return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? (uint64_t)CPU_COUNT(&cores) : 1;
}

static void parse_line(struct request_line *line, int argc, char **argv)
{
	const struct option_spec options[] = {
		{"policy", OPTION_TEXT_LIST, &line->policies, "NAME",
	         "run only this policy; may be repeated"},
		{"with-defaults", OPTION_FLAG, &line->overrides.with_defaults, NULL,
	         "also run the policies of an unconfigured cache"},
		{"seed", OPTION_COUNT, &line->seed, "N", "in place of the file's seed"},
		{"repeats", OPTION_COUNT, &line->repeats, "N",
	         "runs of each combination, in place of the file's"},
		{"scale", OPTION_REAL, &line->overrides.scale, "X",
	         "multiply the numbers of requests by this"},
		{"jobs", OPTION_COUNT, &line->jobs, "N",
	         "runs at once (default: one for each core)", 'j'},
		{"json", OPTION_FLAG, &line->json, NULL, "print JSON instead of tables"},
		{"csv", OPTION_FLAG, &line->csv, NULL, "print CSV instead of tables"},
		{"html", OPTION_TEXT, &line->html, "FILE", "also write a page with plots"},
		{"save", OPTION_TEXT, &line->save, "STEM",
	         "also write STEM.json, STEM.csv and STEM.html"},
		{"quiet", OPTION_FLAG, &line->quiet, NULL, "show no progress", 'q'},
		{0},
	};
	const struct command_spec command = {
		.usage = "brink sim SCENARIO [KEY=VALUE[,VALUE...]]... [OPTIONS]",
		.summary =
			"Simulate a network of caches in virtual time. KEY=VALUE changes a key of "
			"the scenario;\nseveral values sweep it.",
		.example = "brink sim docs/scenarios/lac-line.yaml cache.objects=4,8,16 --html "
			   "report.html",
		.options = options,
		.min_arguments = 1,
		.max_arguments = 1 + ASSIGNMENTS_MAX,
	};

	*line = (struct request_line){
		.seed = NEVER, .repeats = NEVER, .jobs = usable_cores(), .overrides.scale = 1};
	line->overrides.assignment_count = (size_t)options_parse(&command, argc, argv) - 1;
	line->path = argv[0];
	line->overrides.assignments = (const char *const *)argv + 1;
	line->overrides.policies = line->policies.items;
	line->overrides.policy_count = line->policies.count;
	for (size_t i = 0; i < line->overrides.assignment_count; i++)
		if (!strchr(argv[1 + i], '='))
			usage_error(&command,
			            "give one scenario, then changes such as "
			            "cache.objects=100; '%s' is neither",
			            argv[1 + i]);
	if (line->repeats != NEVER && (line->repeats < 1 || line->repeats > REPEATS_MAX))
		usage_error(&command, "--repeats must be between 1 and %d", REPEATS_MAX);
	if (line->json && line->csv)
		usage_error(&command, "choose one of --json and --csv, or write both with --save");
	if (line->jobs < 1 || line->jobs > JOBS_MAX)
		usage_error(&command, "--jobs must be between 1 and %d", JOBS_MAX);
	if (!(line->overrides.scale > 0 && line->overrides.scale <= 1e6))
		usage_error(&command, "--scale must be above 0 and at most 1e6");
}

struct sim_output {
	const char *path; /* NULL if not asked for */
	void (*write)(FILE *out, const struct report *report);
};

/* Finds a bad path before the run rather than after it, and leaves an earlier report as it is. */
static bool check_output(const char *path, struct error *error)
{
	if (!path)
		return true;

	bool existed = access(path, F_OK) == 0;
	FILE *file = fopen(path, "ae");

	if (!file)
		return fail(error, "cannot write %s: %s", path, strerror(errno));
	fclose(file);
	if (!existed)
		unlink(path);
	return true;
}

static bool write_output(struct sim_output output, const struct report *report, struct error *error)
{
	if (!output.path)
		return true;

	FILE *file = output_open(output.path, error);

	if (!file)
		return false;
	output.write(file, report);
	return output_close(file, output.path, error);
}

static const char *with_suffix(struct sim_arena *arena, const char *stem, const char *suffix)
{
	if (!stem)
		return NULL;

	size_t size = strlen(stem) + strlen(suffix) + 1;
	char *path = arena_take(arena, size);

	snprintf(path, size, "%s%s", stem, suffix);
	return path;
}

static bool simulate(const struct request_line *line, const struct scenario *scenario,
                     struct experiment_summary *summaries, struct error *error)
{
	struct meter meter = {isatty(STDERR_FILENO), false, clock_now(), clock_now()};
	struct experiment_options options = {(unsigned)line->jobs,
	                                     line->quiet ? NULL : show_progress, &meter};
	struct experiment_cost cost;
	bool done = experiment_run(scenario, &options, summaries, &cost, error);

	if (meter.shown)
		fputs("\r\033[K", stderr);
	if (!done)
		return fail_within(error, "%s", line->path);
	if (!line->quiet)
		log_info("%.0f packet events in %.2f s of processor time: %.2f million a second",
		         cost.packets, cost.cpu_seconds, cost.packets / cost.cpu_seconds / 1e6);
	return true;
}

static bool run_and_report(const struct request_line *line, const struct scenario *scenario,
                           struct error *error)
{
	struct sim_arena arena = {0};
	const struct sim_output outputs[] = {
		{line->html, report_html},
		{with_suffix(&arena, line->save, ".json"), report_json},
		{with_suffix(&arena, line->save, ".csv"), report_csv},
		{with_suffix(&arena, line->save, ".html"), report_html},
	};
	struct experiment_summary *summaries =
		arena_take(&arena, scenario->trial_count * sizeof(*summaries));
	struct report report = {scenario, summaries};
	bool done = true;

	for (size_t i = 0; done && i < COUNT_OF(outputs); i++)
		done = check_output(outputs[i].path, error);
	done = done && simulate(line, scenario, summaries, error);
	if (done) {
		(line->json ? report_json : line->csv ? report_csv : report_table)(stdout, &report);
		fflush(stdout);
		for (size_t i = 0; i < COUNT_OF(outputs); i++)
			done &= write_output(outputs[i], &report, error);
		report_warn(&report);
	}
	arena_free(&arena);
	return done;
}

int sim_command(int argc, char **argv)
{
	struct request_line line;
	struct error error;

	parse_line(&line, argc, argv);

	struct scenario *scenario = scenario_load(line.path, &line.overrides, &error);

	if (scenario && line.seed != NEVER)
		scenario->seed = line.seed;
	if (scenario && line.repeats != NEVER)
		scenario->repeats = (uint32_t)line.repeats;

	bool done = scenario && run_and_report(&line, scenario, &error);

	scenario_free(scenario);
	return output_status(done, &error);
}
