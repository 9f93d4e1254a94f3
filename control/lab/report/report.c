#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/log.h"
#include "lab/report/parts.h"

#define SATURATED 0.98

#define X(id, name, heading, decimals) {name, heading, decimals},
const struct metric_info metric_infos[METRIC_COUNT] = {METRICS(X)};
const struct metric_info level_metric_infos[LEVEL_METRIC_COUNT] = {LEVEL_METRICS(X)};
const struct metric_info reader_metric_infos[READER_METRIC_COUNT] = {READER_METRICS(X)};
#undef X

#define X(name, meaning) [OUTCOME_##name] = #name,
const char *const drop_names[OUTCOME_COUNT] = {DROP_OUTCOMES(X)};
#undef X

struct cell describe_point(const struct scenario *scenario, const struct scenario_trial *trial,
                           size_t sweeps)
{
	struct cell point = {""};

	for (size_t i = 0; i < sweeps; i++) {
		size_t used = strlen(point.text);

		snprintf(point.text + used, sizeof(point.text) - used, "%s%s=%s", i ? ", " : "",
		         scenario->sweeps[i].key, trial->values[i]);
	}
	return point;
}

struct cell describe_method(const struct scenario *scenario)
{
	struct cell method;

	if (scenario->repeats == 1)
		snprintf(method.text, sizeof(method.text), "One run, from seed %" PRIu64 ".",
		         scenario->seed);
	else
		snprintf(method.text, sizeof(method.text),
		         "Means of %u runs from seed %" PRIu64
		         "; ± gives the 95%% confidence interval.",
		         scenario->repeats, scenario->seed);
	return method;
}

bool level_is_present(const struct experiment_summary *summary, size_t level)
{
	for (size_t i = 0; i < LEVEL_METRIC_COUNT; i++)
		if (!isnan(summary->levels[level][i].mean))
			return true;
	return false;
}

static const char *doubt_about(const struct scenario_trial *trial,
                               const struct experiment_summary *summary)
{
	if (summary->outcomes[OUTCOME_pit_full] || summary->outcomes[OUTCOME_pit_share])
		return "a table of pending Interests overflowed; lower workload.rate";
	if (trial->setup.readers.count)
		return summary->metrics[METRIC_FAILED].mean > 0
		               ? "some downloads failed, and their times are left out; raise the "
		                 "readers' retries"
		               : NULL;
	if (summary->metrics[METRIC_FAILED].mean > 0)
		return "some downloads failed, and the delays leave them out; raise "
		       "consumer.lifetime or consumer.retries, or lower the load";
	if (!trial->setup.traffic.parallel &&
	    summary->metrics[METRIC_LINK_LOAD_MAX].mean > SATURATED)
		return "a link is saturated, so the delay grows with the length of the run";
	return NULL;
}

void find_doubts(const struct report *report, void (*tell)(void *context, const char *text),
                 void *context)
{
	const struct scenario *scenario = report->scenario;

	for (size_t i = 0; i < scenario->trial_count; i++) {
		const struct scenario_trial *trial = &scenario->trials[i];
		const char *doubt = doubt_about(trial, &report->summaries[i]);
		char text[512];

		if (!doubt)
			continue;
		snprintf(text, sizeof(text), "%.100s%s%s: %s", trial->policy,
		         scenario->sweep_count ? " at " : "",
		         describe_point(scenario, trial, scenario->sweep_count).text, doubt);
		tell(context, text);
	}
}

static void log_doubt(void *context, const char *text)
{
	(void)context;
	log_warning("%s", text);
}

void report_warn(const struct report *report)
{
	find_doubts(report, log_doubt, NULL);
}
