/* brink plan prefetch: the delay that a window of 1 saves on a line of caches. */
#include <stdlib.h>

#include "common/units.h"
#include "lab/plan/command.h"
#include "lab/plan/prefetch_model.h"
#include "lab/support/output.h"

enum { SEGMENTS_MAX = 10000 };

struct prefetch_call {
	uint64_t levels, catalog, segments, hop_delay;
	double zipf;
	struct output_choices sizes;
	bool json;
};

static void report(const struct prefetch_call *call)
{
	struct zipf_bands catalog;
	zipf_bands_init(&catalog, call->catalog, call->zipf);
	double round_trip = 2.0 * (double)call->hop_delay / MILLISECOND;
	json_t *results = json_array();
	if (!call->json)
		printf("Mean delay of a segment, in ms\n\n"
		       "   Objects  Hit ratio  No prefetch  Prefetch, worst  Prefetch, best\n");
	for (size_t i = 0; i < call->sizes.count; i++) {
		double size = (double)call->sizes.values[i], hits = che_hit_ratio(&catalog, size);
		struct prefetch_delays trips = prefetch_model(
			&(struct prefetch_line){&catalog, call->levels, call->segments, size});
		double without = trips.without * round_trip, worst = trips.worst * round_trip,
		       best = trips.best * round_trip;
		json_array_append_new(results, json_pack("{sI sf sf sf sf}", "objects",
		                                         (json_int_t)size, "hit_ratio", hits,
		                                         "delay_ms", without, "prefetch_worst_ms",
		                                         worst, "prefetch_best_ms", best));
		if (!call->json)
			printf("%10.0f %10.3f %12.1f %16.1f %15.1f\n", size, hits, without, worst,
			       best);
	}
	if (call->json)
		output_json(json_pack("{sO}", "results", results));
	json_decref(results);
}

static bool parse_capacity(const char *word, uint64_t *objects, struct error *error)
{
	return parse_count(word, objects, error) &&
	       (*objects <= CATALOG_MAX || fail(error, "a cache holds at most 1e12 objects"));
}

int plan_prefetch_command(int argc, char **argv)
{
	struct prefetch_call call = {3, 10000, 10, 10 * MILLISECOND, 0.8};
	const char *sizes = NULL;
	const struct option_spec options[] = {
		{"objects", OPTION_TEXT, &sizes, "N[,N...]", "whole objects that each cache holds",
	         .required = true},
		{"levels", OPTION_COUNT, &call.levels, "L",
	         "caches between reader and origin (default 3)"},
		{"catalog", OPTION_COUNT, &call.catalog, "N",
	         "objects at the origin (default 10000)"},
		{"zipf", OPTION_REAL, &call.zipf, "A",
	         "exponent of their popularity (default 0.8)"},
		{"segments", OPTION_COUNT, &call.segments, "N",
	         "segments of each object (default 10)"},
		{"delay", OPTION_DURATION, &call.hop_delay, "TIME",
	         "one way, for each link (default 10ms)"},
		{"json", OPTION_FLAG, &call.json, NULL, "print JSON"},
		{0},
	};
	const struct command_spec command = {
		"brink plan prefetch --objects N[,N...] [OPTIONS]",
		"Estimates a stop-and-wait reader's delay, with and without a prefetch window of "
		"1.",
		"brink plan prefetch --objects 100,500,1000 --levels 3 --delay 10ms",
		options,
	};
	options_parse(&command, argc, argv);
	choices_parse(&command, "objects", sizes, parse_capacity, &call.sizes);
	if (call.levels < 1 || call.levels > PLAN_LEVELS_MAX)
		usage_error(&command, "--levels must be from 1 to %d", PLAN_LEVELS_MAX);
	if (call.catalog < 1 || call.catalog > CATALOG_MAX)
		usage_error(&command, "--catalog must be from 1 to 1e12");
	if (!(call.zipf >= 0 && call.zipf <= 10))
		usage_error(&command, "--zipf must be from 0 to 10");
	if (call.segments < 1 || call.segments > SEGMENTS_MAX)
		usage_error(&command, "--segments must be from 1 to %d", SEGMENTS_MAX);
	report(&call);
	return EXIT_SUCCESS;
}
