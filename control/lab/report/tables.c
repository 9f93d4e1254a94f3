/* The tables that the terminal and the page both show, and their form in the terminal. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lab/report/parts.h"
#include "lab/support/output.h"
#include "support/memory.h"

enum { COLUMNS_MAX = 16, END = METRIC_COUNT, CONVERGENCE };

/* The first metric of a table is shown with its confidence interval. */
static const struct layout {
	const char *title;
	unsigned metrics[8];
	bool hide_zeroes;
} layouts[] = {
	{"Download delay",
         {METRIC_DELAY_MEAN, METRIC_DELAY_DEVIATION, METRIC_DELAY_P50, METRIC_DELAY_P90,
          METRIC_DELAY_P99, METRIC_SEGMENT_DELAY, CONVERGENCE, END}},
	{"Caches and links",
         {METRIC_HIT_RATIO, METRIC_HOPS, METRIC_ORIGIN_RATE, METRIC_ORIGIN_LOAD,
          METRIC_LINK_LOAD_MEAN, METRIC_LINK_LOAD_MAX, END}},
	{"Prefetch",
         {METRIC_PREFETCH_ACCURACY, METRIC_PREFETCH_COVERAGE, METRIC_PREFETCH_TIMELINESS,
          METRIC_PREFETCH_WASTE, END}},
	{"Slow origins", {METRIC_BACKLOG_MEAN, METRIC_BACKLOG_MAX, END}},
	{"Losses in each run",
         {METRIC_FAILED, METRIC_RETRANSMISSIONS, METRIC_QUEUE_DROPS, METRIC_LINK_LOSSES,
          METRIC_FORWARDER_DROPS, END},
         true},
};

static const struct metric_info convergence_info = {"", "Settles by request", 0};

static struct cell *cell_at(const struct table *table, size_t row, size_t column)
{
	return &table->cells[row * table->columns + column];
}

static void put_text(struct cell *cell, const char *text)
{
	snprintf(cell->text, sizeof(cell->text), "%s", text);
}

static void put_figure(struct cell *cell, struct estimate figure, int decimals, bool interval)
{
	/* Three digits of a small figure, where it has any decimals at all. */
	while (decimals > 0 && decimals < 3 && figure.mean > 0 &&
	       figure.mean * pow(10, decimals) < 100)
		decimals++;
	if (isnan(figure.mean))
		put_text(cell, "-");
	else if (interval && !isnan(figure.ci95))
		snprintf(cell->text, sizeof(cell->text), "%.*f ± %.*f", decimals, figure.mean,
		         decimals, figure.ci95);
	else
		snprintf(cell->text, sizeof(cell->text), "%.*f", decimals, figure.mean);
}

static struct table start_table(const struct scenario *scenario, const char *title, size_t rows,
                                size_t figures)
{
	size_t labels = scenario->sweep_count + 1;
	struct table table = {title, 1, labels + figures, labels,
	                      allocate((rows + 1) * (labels + figures), sizeof(struct cell))};

	for (size_t i = 0; i < scenario->sweep_count; i++)
		put_text(cell_at(&table, 0, i), scenario->sweeps[i].key);
	put_text(cell_at(&table, 0, labels - 1), "Policy");
	return table;
}

/* Returns the row's first figure. */
static struct cell *add_row(struct table *table, const struct scenario_trial *trial)
{
	struct cell *cell = cell_at(table, table->rows++, 0);

	for (size_t i = 0; i + 1 < table->label_columns; i++)
		put_text(cell++, trial->values[i]);
	put_text(cell++, trial->policy);
	return cell;
}

static struct estimate figure_of(const struct experiment_summary *summary, unsigned metric)
{
	return metric == CONVERGENCE ? (struct estimate){summary->convergence_requests, NAN}
	                             : summary->metrics[metric];
}

static bool says_something(const struct experiment_summary *summary, const struct layout *layout,
                           unsigned metric)
{
	double value = figure_of(summary, metric).mean;

	return !isnan(value) && !(layout->hide_zeroes && value == 0);
}

static size_t choose_metrics(const struct report *report, const struct layout *layout,
                             unsigned *chosen)
{
	size_t count = 0;

	for (const unsigned *metric = layout->metrics; *metric != END; metric++) {
		bool wanted = false;

		for (size_t i = 0; i < report->scenario->trial_count; i++) {
			const struct traffic_setup *traffic =
				&report->scenario->trials[i].setup.traffic;

			wanted |= says_something(&report->summaries[i], layout, *metric) &&
			          (*metric != METRIC_SEGMENT_DELAY ||
			           GREATER(traffic->segments, traffic->segments_max) > 1);
		}
		if (wanted)
			chosen[count++] = *metric;
	}
	return count;
}

static struct table metric_table(const struct report *report, const struct layout *layout)
{
	const struct scenario *scenario = report->scenario;
	unsigned metrics[COLUMNS_MAX];
	size_t count = choose_metrics(report, layout, metrics);
	struct table table = start_table(scenario, layout->title, scenario->trial_count, count);

	for (size_t i = 0; i < scenario->trial_count; i++) {
		const struct experiment_summary *summary = &report->summaries[i];
		bool wanted = false;

		for (size_t k = 0; k < count; k++)
			wanted |= says_something(summary, layout, metrics[k]);
		if (!wanted)
			continue;

		struct cell *figures = add_row(&table, &scenario->trials[i]);

		for (size_t k = 0; k < count; k++) {
			const struct metric_info *info = metrics[k] == CONVERGENCE
			                                         ? &convergence_info
			                                         : &metric_infos[metrics[k]];

			put_text(cell_at(&table, 0, table.label_columns + k), info->heading);
			put_figure(&figures[k], figure_of(summary, metrics[k]), info->decimals,
			           k == 0 && !layout->hide_zeroes);
		}
	}
	return table;
}

static struct table level_table(const struct report *report)
{
	const struct scenario *scenario = report->scenario;
	struct table table =
		start_table(scenario, "By level (0 is the consumers)",
	                    scenario->trial_count * (LEVELS_MAX + 1), 1 + LEVEL_METRIC_COUNT);
	struct cell *headings = cell_at(&table, 0, table.label_columns);

	put_text(&headings[0], "Level");
	for (size_t k = 0; k < LEVEL_METRIC_COUNT; k++)
		put_text(&headings[1 + k], level_metric_infos[k].heading);
	for (size_t i = 0; i < scenario->trial_count; i++) {
		for (size_t level = 0; level <= LEVELS_MAX; level++) {
			if (!level_is_present(&report->summaries[i], level))
				continue;

			struct cell *figures = add_row(&table, &scenario->trials[i]);

			put_figure(figures++, (struct estimate){(double)level}, 0, false);
			for (size_t k = 0; k < LEVEL_METRIC_COUNT; k++)
				put_figure(&figures[k], report->summaries[i].levels[level][k],
				           level_metric_infos[k].decimals, false);
		}
	}
	/* With one level, the other tables have said it all. */
	if (table.rows <= scenario->trial_count + 1)
		table.rows = 1;
	return table;
}

static struct table reader_table(const struct report *report)
{
	const struct scenario *scenario = report->scenario;
	size_t rows = 0;

	for (size_t i = 0; i < scenario->trial_count; i++)
		rows += scenario->trials[i].setup.readers.count;

	struct table table = start_table(scenario, "Readers", rows, 1 + READER_METRIC_COUNT);
	struct cell *headings = cell_at(&table, 0, table.label_columns);

	put_text(&headings[0], "Reader");
	for (size_t k = 0; k < READER_METRIC_COUNT; k++)
		put_text(&headings[1 + k], reader_metric_infos[k].heading);
	for (size_t i = 0; i < scenario->trial_count; i++) {
		const struct scenario_trial *trial = &scenario->trials[i];

		for (size_t reader = 0; reader < trial->setup.readers.count; reader++) {
			struct cell *figures = add_row(&table, trial);

			put_text(figures++, trial->setup.readers.items[reader].name);
			for (size_t k = 0; k < READER_METRIC_COUNT; k++)
				put_figure(&figures[k], report->summaries[i].readers[reader][k],
				           reader_metric_infos[k].decimals, k == READER_RATE);
		}
	}
	return table;
}

static void show_and_free(struct table table, void (*show)(FILE *out, const struct table *table),
                          FILE *out)
{
	if (table.rows > 1)
		show(out, &table);
	free(table.cells);
}

void for_each_table(const struct report *report, void (*show)(FILE *out, const struct table *table),
                    FILE *out)
{
	show_and_free(reader_table(report), show, out);
	for (size_t i = 0; i < COUNT_OF(layouts); i++)
		show_and_free(metric_table(report, &layouts[i]), show, out);
	show_and_free(level_table(report), show, out);
}

static int text_width(const char *text)
{
	int width = 0;

	for (; *text; text++)
		width += (*text & 0xc0) != 0x80; /* not the tail of a UTF-8 sequence */
	return width;
}

static void print_table(FILE *out, const struct table *table)
{
	int widths[COLUMNS_MAX] = {0};

	for (size_t i = 0; i < table->rows * table->columns; i++) {
		int width = text_width(table->cells[i].text);

		widths[i % table->columns] = GREATER(widths[i % table->columns], width);
	}
	fprintf(out, "\n%s\n", table->title);
	for (size_t row = 0; row < table->rows; row++) {
		for (size_t column = 0; column < table->columns; column++) {
			const char *text = cell_at(table, row, column)->text;
			int padding = widths[column] - text_width(text);
			bool label = column < table->label_columns;

			fprintf(out, "%*s", 2 + (label ? 0 : padding), "");
			print_plain(out, text);
			fprintf(out, "%*s", label ? padding : 0, "");
		}
		fputc('\n', out);
	}
}

void report_table(FILE *out, const struct report *report)
{
	print_plain(out, report->scenario->title);
	fprintf(out, "\n%s\n", describe_method(report->scenario).text);
	for_each_table(report, print_table, out);
}
