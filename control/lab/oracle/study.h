/* Every lookahead, and the exact program if asked for, on each repeat of one setup. */
#pragma once

#include "lab/sim/experiment.h"
#include "lab/support/output.h"

#define LOOKAHEAD_HORIZON UINT64_MAX

/* X(ID, name, heading, scale, decimals). A figure that does not apply is NAN. */
#define ORACLE_FIGURES(X)                                        \
	X(SLOTS, "slots", "Slots", 1, 1)                         \
	X(LATENCY, "latency", "Latency", 1, 2)                   \
	X(OF_ORIGIN, "latency_of_origin", "Of origin %", 100, 1) \
	X(GAIN, "gain", "Gain %", 100, 1)                        \
	X(WITHIN_ONE, "within_one", "In 1 slot %", 100, 1)       \
	X(WITHIN_TWO, "within_two", "In 2 %", 100, 1)            \
	X(LINKS_BUSY, "links_busy", "Links busy %", 100, 1)      \
	X(RATE, "rate", "Rate", 1, 2)                            \
	X(OF_MAX_FLOW, "rate_of_max_flow", "Of max flow %", 100, 1)

enum figure {
#define X(id, name, heading, scale, decimals) FIGURE_##id,
	ORACLE_FIGURES(X)
#undef X
		FIGURE_COUNT
};

struct study_settings {
	struct output_choices lookaheads;
	double discount;
	bool cold, exact;
	uint64_t time_limit; /* for each repeat */

	/* Of the first repeat's last row. */
	const char *schedule_path, *list_directory, *prefix;
	uint64_t until;
};

struct study {
	size_t row_count; /* one for each lookahead, then one for the exact program */
	struct estimate rows[CHOICES_MAX + 1][FIGURE_COUNT];
	double least_slots; /* mean of the exact program's lower bounds */
	uint32_t proven; /* repeats in which it met that bound */
};

/* Every schedule passes the checker, or the study fails. */
bool study_run(const struct scenario *scenario, const struct setup *setup,
               const struct study_settings *settings, struct study *study, struct error *error);
