/* JSON and CSV. */
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lab/report/parts.h"
#include "lab/support/output.h"

static json_t *estimates_json(const struct metric_info *infos, const struct estimate *estimates,
                              size_t count)
{
	json_t *object = json_object();

	for (size_t i = 0; i < count; i++)
		json_object_set_new(object, infos[i].name,
		                    json_pack("{so so}", "mean", real_or_null(estimates[i].mean),
		                              "ci95", real_or_null(estimates[i].ci95)));
	return object;
}

static json_t *levels_json(const struct experiment_summary *summary)
{
	json_t *levels = json_array();

	for (size_t level = 0; level <= LEVELS_MAX; level++) {
		if (!level_is_present(summary, level))
			continue;

		json_t *object = json_pack("{si}", "level", (int)level);

		json_object_update_new(object,
		                       estimates_json(level_metric_infos, summary->levels[level],
		                                      LEVEL_METRIC_COUNT));
		json_array_append_new(levels, object);
	}
	return levels;
}

static json_t *readers_json(const struct setup *setup, const struct experiment_summary *summary)
{
	json_t *readers = json_array();

	for (size_t i = 0; i < setup->readers.count; i++) {
		json_t *object =
			json_pack("{so}", "name", text_or_null(setup->readers.items[i].name));

		json_object_update_new(object,
		                       estimates_json(reader_metric_infos, summary->readers[i],
		                                      READER_METRIC_COUNT));
		json_array_append_new(readers, object);
	}
	return readers;
}

static json_t *convergence_json(const struct experiment_summary *summary)
{
	json_t *requests = json_array();
	json_t *delays = json_array();

	for (size_t i = 0; i < summary->curve_length; i++) {
		json_array_append_new(requests,
		                      json_integer((json_int_t)summary->curve_requests[i]));
		json_array_append_new(delays, real_or_null(summary->curve_delay[i]));
	}
	return json_pack("{so so s{so so}}", "requests",
	                 real_or_null(summary->convergence_requests), "seconds",
	                 real_or_null(summary->convergence_seconds), "curve", "requests", requests,
	                 "delay_mean_ms", delays);
}

static json_t *trial_json(const struct scenario *scenario, const struct scenario_trial *trial,
                          const struct experiment_summary *summary)
{
	json_t *sweep = json_object();
	json_t *drops = json_object();

	for (size_t i = 0; i < scenario->sweep_count; i++)
		json_object_set_new(sweep, scenario->sweeps[i].key, text_or_null(trial->values[i]));
	for (size_t i = 0; i < OUTCOME_COUNT; i++)
		if (drop_names[i] && summary->outcomes[i])
			json_object_set_new(drops, drop_names[i],
			                    json_integer((json_int_t)summary->outcomes[i]));
	return json_pack("{so so so so so so so}", "policy", text_or_null(trial->policy), "sweep",
	                 sweep, "metrics",
	                 estimates_json(metric_infos, summary->metrics, METRIC_COUNT), "levels",
	                 levels_json(summary), "readers", readers_json(&trial->setup, summary),
	                 "convergence", convergence_json(summary), "drops", drops);
}

static void add_warning(void *warnings, const char *text)
{
	json_array_append_new(warnings, text_or_null(text));
}

void report_json(FILE *out, const struct report *report)
{
	const struct scenario *scenario = report->scenario;
	json_t *results = json_array();
	json_t *warnings = json_array();

	for (size_t i = 0; i < scenario->trial_count; i++)
		json_array_append_new(
			results, trial_json(scenario, &scenario->trials[i], &report->summaries[i]));
	find_doubts(report, add_warning, warnings);

	json_t *root = json_pack("{so sI si so so}", "title", text_or_null(scenario->title), "seed",
	                         (json_int_t)scenario->seed, "repeats", (int)scenario->repeats,
	                         "results", results, "warnings", warnings);

	json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
	fputc('\n', out);
	json_decref(root);
}

/* A spreadsheet would run text that starts like a formula. */
static void csv_text(FILE *out, const char *text)
{
	bool formula = *text && strchr("=+-@\t\r", *text);

	if (!formula && !strpbrk(text, ",\"\r\n")) {
		fputs(text, out);
		return;
	}
	fputs(formula ? "\"'" : "\"", out);
	for (; *text; text++) {
		if (*text == '"')
			fputc('"', out);
		fputc(*text, out);
	}
	fputc('"', out);
}

static void csv_number(FILE *out, double value)
{
	fputc(',', out);
	if (isfinite(value))
		fprintf(out, "%.10g", value);
}

static size_t count_levels(const struct report *report)
{
	size_t count = 0;

	for (size_t i = 0; i < report->scenario->trial_count; i++)
		for (size_t level = count; level <= LEVELS_MAX; level++)
			if (level_is_present(&report->summaries[i], level))
				count = level + 1;
	return count;
}

static size_t count_readers(const struct scenario *scenario)
{
	size_t count = 0;

	for (size_t i = 0; i < scenario->trial_count; i++)
		count = GREATER(count, scenario->trials[i].setup.readers.count);
	return count;
}

static void csv_headings(FILE *out, const struct scenario *scenario, size_t levels, size_t readers)
{
	for (size_t i = 0; i < scenario->sweep_count; i++)
		fprintf(out, "%s,", scenario->sweeps[i].key);
	fputs("policy", out);
	for (size_t i = 0; i < METRIC_COUNT; i++)
		fprintf(out, ",%s,%s_ci95", metric_infos[i].name, metric_infos[i].name);
	fputs(",convergence_requests,convergence_seconds", out);
	for (size_t level = 0; level < levels; level++)
		for (size_t i = 0; i < LEVEL_METRIC_COUNT; i++)
			fprintf(out, ",level%zu_%s", level, level_metric_infos[i].name);
	for (size_t reader = 0; reader < readers; reader++)
		for (size_t i = 0; i < READER_METRIC_COUNT; i++)
			fprintf(out, ",reader%zu_%s", reader, reader_metric_infos[i].name);
	fputc('\n', out);
}

void report_csv(FILE *out, const struct report *report)
{
	const struct scenario *scenario = report->scenario;
	size_t levels = count_levels(report);
	size_t readers = count_readers(scenario);

	csv_headings(out, scenario, levels, readers);
	for (size_t row = 0; row < scenario->trial_count; row++) {
		const struct experiment_summary *summary = &report->summaries[row];

		for (size_t i = 0; i < scenario->sweep_count; i++) {
			csv_text(out, scenario->trials[row].values[i]);
			fputc(',', out);
		}
		csv_text(out, scenario->trials[row].policy);
		for (size_t i = 0; i < METRIC_COUNT; i++) {
			csv_number(out, summary->metrics[i].mean);
			csv_number(out, summary->metrics[i].ci95);
		}
		csv_number(out, summary->convergence_requests);
		csv_number(out, summary->convergence_seconds);
		for (size_t level = 0; level < levels; level++)
			for (size_t i = 0; i < LEVEL_METRIC_COUNT; i++)
				csv_number(out, summary->levels[level][i].mean);
		for (size_t reader = 0; reader < readers; reader++)
			for (size_t i = 0; i < READER_METRIC_COUNT; i++)
				csv_number(out, reader < scenario->trials[row].setup.readers.count
				                        ? summary->readers[reader][i].mean
				                        : NAN);
		fputc('\n', out);
	}
}
