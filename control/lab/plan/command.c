/* brink plan: where in a tree of caches to put a budget. */
#include "lab/plan/command.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lab/plan/hierarchy.h"
#include "lab/support/output.h"
#include "lab/workload/workload.h"

struct plan_call {
	uint64_t levels, degree, budget, catalog, memory;
	double zipf, locality, spread;
	bool json;
};

struct plan {
	struct hierarchy hierarchy;
	struct split optimal, edge;
};

static void check_call(const struct command_spec *command, const struct plan_call *call)
{
	if (call->levels < 1 || call->levels > PLAN_LEVELS_MAX)
		usage_error(command, "--levels must be from 1 to %d", PLAN_LEVELS_MAX);
	if (call->degree < 1 || pow((double)call->degree, (double)call->levels - 1) > 1e9)
		usage_error(command,
		            "--degree must be at least 1, and give at most 1e9 edge caches");
	if (call->budget > CATALOG_MAX)
		usage_error(command, "--budget must be at most 1e12");
	if (call->catalog < 1 || call->catalog > CATALOG_MAX)
		usage_error(command, "--catalog must be from 1 to 1e12");
	if (!(call->zipf >= 0 && call->zipf <= 10))
		usage_error(command, "--zipf must be from 0 to 10");
	if (!(call->locality >= 0 && call->locality < 1))
		usage_error(command, "--locality must be at least 0 and below 1");
	if (call->memory < 1)
		usage_error(command, "--memory must be at least 1");
	if (!(call->spread >= 0 && call->spread <= 1))
		usage_error(command, "--spread must be from 0 to 1");
}

static struct plan make_plan(const struct plan_call *call, const struct zipf_bands *catalog,
                             double locality)
{
	struct plan plan = {{catalog,
	                     call->levels,
	                     call->degree,
	                     {locality, (double)call->memory, call->spread}}};
	plan.optimal = hierarchy_best_split(&plan.hierarchy, call->budget);
	plan.edge = hierarchy_edge_only(&plan.hierarchy, call->budget);
	return plan;
}

static double gap(const struct plan *plan)
{
	return plan->edge.hops / plan->optimal.hops - 1;
}

static double budget_share(const struct plan *plan, unsigned level, uint64_t budget)
{
	double spent = plan->optimal.capacity[level] * hierarchy_caches(&plan->hierarchy, level);
	return budget ? spent / (double)budget : 0;
}

static json_t *plan_json(const struct plan *plan, uint64_t budget)
{
	json_t *levels = json_array();
	for (unsigned level = 0; level < plan->hierarchy.levels; level++)
		json_array_append_new(
			levels, json_pack("{si sI sI sf sf}", "level", level + 1, "caches",
		                          (json_int_t)hierarchy_caches(&plan->hierarchy, level),
		                          "objects", (json_int_t)plan->optimal.capacity[level],
		                          "budget_share", budget_share(plan, level, budget),
		                          "served", plan->optimal.served[level]));
	const struct split *edge = &plan->edge;
	return json_pack("{sf sf sf so sf sI sf sf}", "optimal_hops", plan->optimal.hops,
	                 "edge_hops", edge->hops, "gap", gap(plan), "split", levels,
	                 "optimal_hit_ratio", 1 - plan->optimal.origin_share, "edge_objects",
	                 (json_int_t)edge->capacity[0], "edge_hit_ratio", edge->served[0],
	                 "edge_top_share",
	                 zipf_bands_top_share(plan->hierarchy.catalog, edge->capacity[0]));
}

static void print_plan(const struct plan *plan, uint64_t budget)
{
	printf("Level       Caches  Objects each   Budget   Served\n");
	for (unsigned level = 0; level < plan->hierarchy.levels; level++)
		printf("%-2u%-6s %9.0f %13.0f %7.1f%% %7.1f%%\n", level + 1, level ? "" : "(edge)",
		       hierarchy_caches(&plan->hierarchy, level), plan->optimal.capacity[level],
		       100 * budget_share(plan, level, budget), 100 * plan->optimal.served[level]);
	printf("%-41s %7.1f%%\n\n", "origin", 100 * plan->optimal.origin_share);
	printf("Best split  %.3f hops\n", plan->optimal.hops);
	printf("Edge only   %.3f hops, %.1f%% more; %.0f objects each serve %.1f%% of requests\n",
	       plan->edge.hops, 100 * gap(plan), plan->edge.capacity[0],
	       100 * plan->edge.served[0]);
}

static void report(const struct plan_call *call)
{
	struct zipf_bands catalog;
	zipf_bands_init(&catalog, call->catalog, call->zipf);
	struct plan plan = make_plan(call, &catalog, call->locality);
	struct plan independent = call->locality > 0 ? make_plan(call, &catalog, 0) : plan;
	if (call->json) {
		json_t *json = plan_json(&plan, call->budget);
		if (call->locality > 0)
			json_object_set_new(json, "without_locality",
			                    plan_json(&independent, call->budget));
		output_json(json);
		return;
	}
	print_plan(&plan, call->budget);
	if (call->locality > 0) {
		printf("\nWithout locality:\n");
		print_plan(&independent, call->budget);
	}
}

int plan_command(int argc, char **argv)
{
	if (argc > 1 && strcmp(argv[1], "prefetch") == 0)
		return plan_prefetch_command(argc - 1, argv + 1);

	struct workload_spec usual;
	workload_spec_defaults(&usual);
	struct plan_call call = {.memory = usual.memory, .spread = usual.spread};
	const struct option_spec options[] = {
		{"levels", OPTION_COUNT, &call.levels, "L", "levels of caches", .required = true},
		{"degree", OPTION_COUNT, &call.degree, "K", "children of each cache",
	         .required = true},
		{"budget", OPTION_COUNT, &call.budget, "C", "objects that all caches hold together",
	         .required = true},
		{"catalog", OPTION_COUNT, &call.catalog, "N", "objects at the origin",
	         .required = true},
		{"zipf", OPTION_REAL, &call.zipf, "A", "exponent of their popularity",
	         .required = true},
		{"locality", OPTION_REAL, &call.locality, "B",
	         "share of requests that repeat a recent one nearby (default 0)"},
		{"memory", OPTION_COUNT, &call.memory, "N",
	         "mean distance to that one, in requests (default 1000)"},
		{"spread", OPTION_REAL, &call.spread, "S",
	         "how far away, as a share of the whole edge (default 0.02)"},
		{"json", OPTION_FLAG, &call.json, NULL, "print JSON"},
		{0},
	};
	const struct command_spec command = {
		"brink plan --levels L --degree K --budget C --catalog N --zipf A [OPTIONS]",
		"Splits a cache budget over a tree of LRU caches, and compares that with the edge "
		"alone.\n"
		"`brink plan prefetch` estimates the delay that prefetching saves.",
		"brink plan --levels 4 --degree 3 --budget 100k --catalog 1M --zipf 1",
		options,
	};
	options_parse(&command, argc, argv);
	check_call(&command, &call);
	report(&call);
	return EXIT_SUCCESS;
}
