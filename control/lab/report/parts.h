/* What the forms of the report share. */
#pragma once

#include "lab/report/report.h"

struct metric_info {
	const char *name, *heading;
	int decimals;
};

extern const struct metric_info metric_infos[METRIC_COUNT];
extern const struct metric_info level_metric_infos[LEVEL_METRIC_COUNT];
extern const struct metric_info reader_metric_infos[READER_METRIC_COUNT];
extern const char *const drop_names[OUTCOME_COUNT]; /* NULL for an outcome that is no drop */

struct cell {
	char text[160];
};

/* "cache.objects=8, workload.zipf=0.8" for the first `sweeps` sweeps. */
struct cell describe_point(const struct scenario *scenario, const struct scenario_trial *trial,
                           size_t sweeps);
struct cell describe_method(const struct scenario *scenario);

bool level_is_present(const struct experiment_summary *summary, size_t level);

/* Calls `tell` with a sentence for each trial whose result is doubtful. */
void find_doubts(const struct report *report, void (*tell)(void *context, const char *text),
                 void *context);

/* Rows of text, the first being the headings. Columns of figures follow those of labels. */
struct table {
	const char *title;
	size_t rows, columns, label_columns;
	struct cell *cells;
};

/* Calls `show` with each table that has something to say. */
void for_each_table(const struct report *report, void (*show)(FILE *out, const struct table *table),
                    FILE *out);

void write_plots(FILE *out, const struct report *report);
