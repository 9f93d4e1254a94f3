/* The results of `brink sim`, for people and for programs. */
#pragma once

#include <stdio.h>

#include "lab/sim/experiment.h"

struct report {
	const struct scenario *scenario;
	const struct experiment_summary *summaries; /* one for each trial */
};

void report_table(FILE *out, const struct report *report);
void report_json(FILE *out, const struct report *report);
void report_csv(FILE *out, const struct report *report);
void report_html(FILE *out, const struct report *report);

/* Logs what makes a result doubtful, such as failed downloads or a saturated link. */
void report_warn(const struct report *report);
