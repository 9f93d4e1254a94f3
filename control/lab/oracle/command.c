/* brink oracle: what prefetching could do if it knew the future. */
#include "lab/oracle/command.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/units.h"
#include "lab/oracle/study.h"

enum { LOOKAHEAD_MAX = 256, ASSIGNMENTS_MAX = 32 };

static const struct {
	const char *name, *heading;
	double scale;
	int decimals;
} figures[FIGURE_COUNT] = {
#define X(id, name, heading, scale, decimals) {name, heading, scale, decimals},
	ORACLE_FIGURES(X)
#undef X
};

struct oracle_call {
	struct study_settings settings;
	struct overrides overrides;
	uint64_t seed, repeats;
	bool json;
};

static bool parse_lookahead(const char *word, uint64_t *lookahead, struct error *error)
{
	*lookahead = LOOKAHEAD_HORIZON;
	if (strcasecmp(word, "horizon") == 0)
		return true;
	return (parse_count(word, lookahead, error) && *lookahead <= LOOKAHEAD_MAX) ||
	       fail(error, "\"%s\" is neither horizon nor a number from 0 to %d", word,
	            LOOKAHEAD_MAX);
}

static struct quantity row_name(const struct study_settings *settings, size_t row)
{
	struct quantity name = {"exact"};
	if (row < settings->lookaheads.count &&
	    settings->lookaheads.values[row] == LOOKAHEAD_HORIZON)
		name = (struct quantity){"horizon"};
	else if (row < settings->lookaheads.count)
		snprintf(name.text, sizeof(name.text), "%" PRIu64,
		         settings->lookaheads.values[row]);
	return name;
}

static void add_results(json_t *results, const struct scenario *scenario,
                        const struct scenario_trial *trial, const struct study_settings *settings,
                        const struct study *study)
{
	for (size_t row = 0; row < study->row_count; row++) {
		json_t *point = json_object(), *metrics = json_object();
		for (size_t i = 0; i < scenario->sweep_count; i++)
			json_object_set_new(point, scenario->sweeps[i].key,
			                    text_or_null(trial->values[i]));
		for (int i = 0; i < FIGURE_COUNT; i++)
			json_object_set_new(
				metrics, figures[i].name,
				json_pack("{so so}", "mean", real_or_null(study->rows[row][i].mean),
			                  "ci95", real_or_null(study->rows[row][i].ci95)));
		json_t *result = json_pack("{ss so so}", "lookahead", row_name(settings, row).text,
		                           "sweep", point, "metrics", metrics);
		if (row == settings->lookaheads.count)
			json_object_update_new(result,
			                       json_pack("{si sf}", "proven", study->proven,
			                                 "least_slots", study->least_slots));
		json_array_append_new(results, result);
	}
}

static void print_study(const struct scenario *scenario, const struct scenario_trial *trial,
                        const struct study_settings *settings, const struct study *study)
{
	putchar('\n');
	for (size_t i = 0; i < scenario->sweep_count; i++) {
		printf("%s = ", scenario->sweeps[i].key);
		print_plain(stdout, trial->values[i]);
		putchar('\n');
	}
	for (size_t line = 0; line <= study->row_count; line++) {
		printf("%-9s", line ? row_name(settings, line - 1).text : "Lookahead");
		for (int i = 0; i < FIGURE_COUNT; i++) {
			int width = GREATER((int)strlen(figures[i].heading), 7);
			if (isnan(study->rows[0][i].mean))
				continue;
			if (line == 0)
				printf("  %*s", width, figures[i].heading);
			else
				printf("  %*.*f", width, figures[i].decimals,
				       study->rows[line - 1][i].mean * figures[i].scale);
		}
		putchar('\n');
	}
	if (settings->exact)
		printf("Proven shortest in %u of %u runs; no schedule takes under %.1f slots.%s\n",
		       study->proven, scenario->repeats, study->least_slots,
		       study->proven < scenario->repeats
		               ? " A longer --time-limit may close the gap."
		               : "");
	fflush(stdout);
}

/* Policies are the simulator's affair, so only the first of each sweep point is used. */
static bool run_scenario(const struct oracle_call *call, const struct scenario *scenario,
                         struct error *error)
{
	const struct study_settings *settings = &call->settings;
	if ((settings->schedule_path || settings->list_directory) &&
	    scenario->trial_count > scenario->policy_count)
		return fail(error, "a sweep has many schedules; choose one, as with %s=%s",
		            scenario->sweeps[0].key, scenario->trials[0].values[0]);
	json_t *results = json_array();
	bool done = true;
	for (size_t i = 0; done && i < scenario->trial_count; i += scenario->policy_count) {
		const struct scenario_trial *trial = &scenario->trials[i];
		struct study study;
		done = study_run(scenario, &trial->setup, settings, &study, error);
		if (done && call->json)
			add_results(results, scenario, trial, settings, &study);
		if (done && !call->json && i == 0) {
			print_plain(stdout, scenario->title);
			printf(" (mean of %u)\n", scenario->repeats);
		}
		if (done && !call->json)
			print_study(scenario, trial, settings, &study);
	}
	if (done && call->json)
		output_json(json_pack("{so si sO}", "title", text_or_null(scenario->title),
		                      "repeats", scenario->repeats, "results", results));
	json_decref(results);
	return done;
}

static void check_call(const struct command_spec *command, const struct oracle_call *call)
{
	const struct study_settings *settings = &call->settings;
	for (size_t i = 0; i < call->overrides.assignment_count; i++)
		if (!strchr(call->overrides.assignments[i], '='))
			usage_error(command, "after the scenario, \"%s\" should be KEY=VALUE",
			            call->overrides.assignments[i]);
	if (!(settings->discount > 0 && settings->discount <= 1))
		usage_error(command, "--discount must be above 0 and at most 1");
	if (call->repeats != NEVER && call->repeats - 1 >= REPEATS_MAX)
		usage_error(command, "--repeats must be from 1 to %d", REPEATS_MAX);
	if (settings->time_limit < MILLISECOND)
		usage_error(command, "--time-limit must be at least 1ms");
	if (!settings->list_directory != !settings->prefix)
		usage_error(command, "--export and --prefix go together");
	if (settings->until != NEVER && !settings->list_directory)
		usage_error(command, "--until needs --export");
}

int oracle_command(int argc, char **argv)
{
	struct oracle_call call = {{.discount = 0.25, .time_limit = 10 * SECOND, .until = NEVER},
	                           .seed = NEVER,
	                           .repeats = NEVER};
	struct study_settings *settings = &call.settings;
	const char *lookaheads = "0,1,2,3,horizon";
	const struct option_spec options[] = {
		{"lookahead", OPTION_TEXT, &lookaheads, "K[,K...]",
	         "requests seen ahead, or horizon (default 0,1,2,3,horizon)"},
		{"discount", OPTION_REAL, &settings->discount, "X",
	         "weight of each later request (default 0.25)"},
		{"cold", OPTION_FLAG, &settings->cold, NULL, "start with empty caches"},
		{"exact", OPTION_FLAG, &settings->exact, NULL, "also solve the integer program"},
		{"time-limit", OPTION_DURATION, &settings->time_limit, "TIME",
	         "for each such solution (default 10s)"},
		{"seed", OPTION_COUNT, &call.seed, "N", "in place of the file's seed"},
		{"repeats", OPTION_COUNT, &call.repeats, "N", "in place of the file's repeats"},
		{"schedule", OPTION_TEXT, &settings->schedule_path, "FILE",
	         "write the first run's last schedule as JSON"},
		{"export", OPTION_TEXT, &settings->list_directory, "DIR",
	         "write it as a list of names for each node"},
		{"prefix", OPTION_TEXT, &settings->prefix, "P", "of the names in those lists"},
		{"until", OPTION_COUNT, &settings->until, "SLOT", "end the lists at this slot"},
		{"json", OPTION_FLAG, &call.json, NULL, "print JSON"},
		{0},
	};
	const struct command_spec command = {
		"brink oracle SCENARIO [KEY=VALUE[,VALUE...]]... [OPTIONS]",
		"Schedules prefetching with knowledge of the future, on a scenario of `brink sim`.",
		"brink oracle docs/scenarios/oracle-small.yaml --lookahead 0,2 --exact",
		options,
		1,
		1 + ASSIGNMENTS_MAX,
	};
	call.overrides.assignment_count = options_parse(&command, argc, argv) - 1;
	call.overrides.assignments = (const char *const *)argv + 1;
	choices_parse(&command, "lookahead", lookaheads, parse_lookahead, &settings->lookaheads);
	check_call(&command, &call);

	struct error error;
	struct scenario *scenario = scenario_load(argv[0], &call.overrides, &error);
	if (scenario && call.seed != NEVER)
		scenario->seed = call.seed;
	if (scenario && call.repeats != NEVER)
		scenario->repeats = call.repeats;
	bool done = scenario && run_scenario(&call, scenario, &error);
	scenario_free(scenario);
	return output_status(done, &error);
}
