/* The plots of the page: the policies along the last sweep, and the details of each point. */
#include <math.h>

#include "lab/report/parts.h"
#include "lab/sim/arena.h"
#include "lab/support/svg_plot.h"

#define LOGARITHMIC_SPAN 20

/* Trials that follow each other: every policy, at each of `points` values of the last sweep. */
struct plot_group {
	const struct scenario *scenario;
	const struct scenario_trial *trials;
	const struct experiment_summary *summaries;
	size_t points;
	struct sim_arena *arena;
	FILE *out;
};

struct drawing {
	struct plot plot;
	struct plot_series *series;
	double *x, *y, *error; /* `count` for each series */
	size_t count;
	const char **categories;
};

static struct drawing start_drawing(const struct plot_group *group, size_t series, size_t count)
{
	size_t size = series * count * sizeof(double);
	struct drawing drawing = {
		.series = arena_take(group->arena, series * sizeof(struct plot_series)),
		.x = arena_take(group->arena, size),
		.y = arena_take(group->arena, size),
		.error = arena_take(group->arena, size),
		.categories = arena_take(group->arena, count * sizeof(char *)),
		.count = count,
	};

	for (size_t i = 0; i < series; i++)
		drawing.series[i] =
			(struct plot_series){group->trials[i].policy, count, drawing.x + i * count,
		                             drawing.y + i * count, drawing.error + i * count};
	drawing.plot = (struct plot){.kind = PLOT_BARS,
	                             .categories = drawing.categories,
	                             .category_count = count,
	                             .series = drawing.series,
	                             .series_count = series};
	return drawing;
}

static void set_point(struct drawing *drawing, size_t series, size_t index, double x,
                      struct estimate y)
{
	size_t at = series * drawing->count + index;

	drawing->x[at] = x;
	drawing->y[at] = y.mean;
	drawing->error[at] = isnan(y.ci95) ? 0 : y.ci95;
}

static void finish_drawing(const struct plot_group *group, struct drawing *drawing,
                           const char *title, const char *y_label)
{
	bool any = false;

	for (size_t i = 0; i < drawing->plot.series_count * drawing->count; i++)
		any |= isfinite(drawing->y[i]);
	drawing->plot.title = title;
	drawing->plot.y_label = y_label;
	if (any)
		svg_plot_write(group->out, &drawing->plot);
}

/* Lines, if the sweep's values are numbers that rise. */
static void choose_x_axis(const struct plot_group *group, struct drawing *drawing)
{
	const struct scenario *scenario = group->scenario;
	bool rising = group->points > 1;

	for (size_t i = 1; i < group->points; i++)
		rising &= drawing->x[i] > drawing->x[i - 1];
	drawing->plot.x_label =
		scenario->sweep_count ? scenario->sweeps[scenario->sweep_count - 1].key : NULL;
	if (!rising)
		return;
	drawing->plot.kind = PLOT_LINES;
	drawing->plot.log_x = drawing->x[0] > 0 &&
	                      drawing->x[group->points - 1] >= LOGARITHMIC_SPAN * drawing->x[0];
}

static void plot_metric(const struct plot_group *group, enum metric metric, const char *title)
{
	size_t policies = group->scenario->policy_count;
	size_t sweeps = group->scenario->sweep_count;
	struct drawing drawing = start_drawing(group, policies, group->points);

	for (size_t i = 0; i < group->points * policies; i++) {
		const struct scenario_trial *trial = &group->trials[i];

		drawing.categories[i / policies] = sweeps ? trial->values[sweeps - 1] : "";
		set_point(&drawing, i % policies, i / policies,
		          sweeps ? trial->numbers[sweeps - 1] : 0,
		          group->summaries[i].metrics[metric]);
	}
	choose_x_axis(group, &drawing);
	finish_drawing(group, &drawing, title, metric_infos[metric].heading);
}

static void plot_percentiles(const struct plot_group *point)
{
	static const enum metric metrics[] = {METRIC_DELAY_P50, METRIC_DELAY_P90, METRIC_DELAY_P99,
	                                      METRIC_DELAY_DEVIATION};
	static const char *const labels[] = {"p50", "p90", "p99", "deviation"};
	struct drawing drawing =
		start_drawing(point, point->scenario->policy_count, COUNT_OF(metrics));

	drawing.plot.categories = labels;
	for (size_t i = 0; i < drawing.plot.series_count; i++)
		for (size_t k = 0; k < COUNT_OF(metrics); k++)
			set_point(&drawing, i, k, 0, point->summaries[i].metrics[metrics[k]]);
	finish_drawing(point, &drawing, "Spread of the download delay", "Delay (ms)");
}

static void plot_convergence(const struct plot_group *point)
{
	struct drawing drawing = start_drawing(point, point->scenario->policy_count, CURVE_POINTS);

	drawing.plot.kind = PLOT_LINES;
	drawing.plot.log_x = true;
	drawing.plot.log_y = true;
	drawing.plot.x_label = "Requests since the start, warm-up included";
	for (size_t i = 0; i < drawing.plot.series_count; i++) {
		const struct experiment_summary *summary = &point->summaries[i];

		drawing.series[i] =
			(struct plot_series){point->trials[i].policy, summary->curve_length,
		                             summary->curve_requests, summary->curve_delay};
	}
	finish_drawing(point, &drawing, "Convergence", metric_infos[METRIC_DELAY_MEAN].heading);
}

static void plot_levels(const struct plot_group *point)
{
	static const char *const labels[LEVELS_MAX] = {"1", "2", "3", "4", "5", "6", "7", "8+"};
	size_t policies = point->scenario->policy_count;
	size_t levels = 0;

	for (size_t level = 1; level <= LEVELS_MAX; level++)
		for (size_t i = 0; i < policies; i++)
			if (!isnan(point->summaries[i].levels[level][LEVEL_HIT_RATIO].mean))
				levels = level;

	struct drawing drawing = start_drawing(point, policies, levels);

	drawing.plot.categories = labels;
	drawing.plot.x_label = "Level (1 is nearest to the consumers)";
	for (size_t i = 0; i < policies; i++)
		for (size_t k = 0; k < levels; k++)
			set_point(&drawing, i, k, 0,
			          point->summaries[i].levels[k + 1][LEVEL_HIT_RATIO]);
	finish_drawing(point, &drawing, "Hit ratio by level", "Hits among the Interests seen");
}

static void plot_point(const struct plot_group *point)
{
	plot_percentiles(point);
	plot_levels(point);
	plot_convergence(point);
}

static void plot_points(const struct plot_group *group)
{
	const struct scenario *scenario = group->scenario;

	for (size_t i = 0; i < group->points; i++) {
		struct plot_group point = *group;

		point.trials += i * scenario->policy_count;
		point.summaries += i * scenario->policy_count;
		fputs("<details><summary>Spread, levels and convergence at ", group->out);
		markup_write_text(
			group->out,
			describe_point(scenario, point.trials, scenario->sweep_count).text);
		fputs("</summary><div class=\"plots\">\n", group->out);
		plot_point(&point);
		fputs("</div></details>\n", group->out);
	}
}

static void plot_group(const struct plot_group *group)
{
	size_t sweeps = group->scenario->sweep_count;

	if (sweeps > 1) {
		fputs("<h2>", group->out);
		markup_write_text(group->out,
		                  describe_point(group->scenario, group->trials, sweeps - 1).text);
		fputs("</h2>\n", group->out);
	}
	fputs("<div class=\"plots\">\n", group->out);
	plot_metric(group, METRIC_DELAY_MEAN, "Download delay");
	plot_metric(group, METRIC_HIT_RATIO, "Segments served by a cache");
	plot_metric(group, METRIC_HOPS, "Links from the source to the consumer");
	plot_metric(group, METRIC_ORIGIN_RATE, "Traffic from the origins");
	plot_metric(group, METRIC_LINK_LOAD_MAX, "Load on the busiest link");
	plot_metric(group, METRIC_PREFETCH_COVERAGE, "Fetches that prefetch began");
	if (sweeps == 0)
		plot_point(group);
	fputs("</div>\n", group->out);
	if (sweeps > 0)
		plot_points(group);
}

void write_plots(FILE *out, const struct report *report)
{
	const struct scenario *scenario = report->scenario;
	size_t points = scenario->sweep_count
	                        ? scenario->sweeps[scenario->sweep_count - 1].values.count
	                        : 1;

	for (size_t i = 0; i < scenario->trial_count; i += points * scenario->policy_count) {
		struct sim_arena arena = {0};

		plot_group(&(struct plot_group){scenario, &scenario->trials[i],
		                                &report->summaries[i], points, &arena, out});
		arena_free(&arena);
	}
}
