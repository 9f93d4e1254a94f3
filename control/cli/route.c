/* brink route and brink strategy */
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"
#include "config/values.h"
#include "forward/strategies.h"

static const struct field origin_field = {"origin", FIELD_COUNT32, .max = UINT16_MAX};

/* The face may follow the prefix, as nfdc has it, or come as --via. */
static const char *chosen_face(const struct command_spec *command, int count, char **arguments,
                               const char *via)
{
	if (count == 2 && via)
		usage_error(command, "give the face once: after the prefix or as --via");
	return count == 2 ? arguments[1] : via;
}

static void print_added(const json_t *result)
{
	print_line("Added route %s via face %lld (%s), cost %lld", text_at(result, "route.prefix"),
	           number_at(result, "route.face"), remote_of(value_at(result, "route")).text,
	           number_at(result, "route.cost"));
}

static int route_add(int argc, char **argv)
{
	struct control_call call = {0};
	const char *via = NULL, *cost = NULL, *origin = NULL, *expires = NULL;
	bool no_inherit = false, capture = false;
	const struct option_spec options[] = {
		{"via", OPTION_TEXT, &via, "FACE", "another way to give FACE"},
		{"cost", OPTION_TEXT, &cost, "N", "lower is preferred (default 0)"},
		{"expires", OPTION_TEXT, &expires, "TIME", "remove the route after this long"},
		{"origin", OPTION_TEXT, &origin, "N", "NFD's route origin (default 255, static)"},
		{"no-inherit", OPTION_FLAG, &no_inherit, NULL,
	         "longer prefixes that have routes do not get this one too"},
		{"capture", OPTION_FLAG, &capture, NULL,
	         "do not inherit routes of shorter prefixes"},
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {
		"brink route add PREFIX FACE [OPTIONS]",
		"Adds or updates a route. FACE is a face's name, its id or a remote address; an "
		"address\n"
		"that has no face gets one.",
		"brink route add /video udp://192.0.2.1:6363 --cost 10",
		options,
		1,
		2};
	int count = options_parse(&command, argc, argv);
	via = chosen_face(&command, count, argv, via);
	if (!via)
		usage_error(&command, "say which face the route goes through");

	struct cli_request request = request_begin(&command, "route add");
	request_add_text(&request, "prefix", argv[0], check_prefix);
	request_add_text(&request, "via", via, NULL);
	request_add(&request, "--cost", &(struct field){"cost", FIELD_COUNT32}, cost);
	request_add(&request, "--origin", &origin_field, origin);
	request_add(&request, "--expires",
	            &(struct field){"expires_in_ns", FIELD_DURATION, .min = MILLISECOND}, expires);
	json_object_set_new(request.body, "child_inherit", json_boolean(!no_inherit));
	json_object_set_new(request.body, "capture", json_boolean(capture));
	return call_control(&call, request.body, print_added);
}

static void print_removed(const json_t *result)
{
	long long removed = number_at(result, "removed");
	print_line("Removed %lld route%s", removed, removed == 1 ? "" : "s");
}

static int route_remove(int argc, char **argv)
{
	struct control_call call = {0};
	const char *via = NULL, *origin = NULL;
	const struct option_spec options[] = {
		{"via", OPTION_TEXT, &via, "FACE", "another way to give FACE"},
		{"origin", OPTION_TEXT, &origin, "N", "only routes of this origin"},
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {
		"brink route remove PREFIX [FACE] [OPTIONS]",
		"Removes a prefix's routes through FACE, or through every face.",
		"brink route remove /video origin",
		options,
		1,
		2};
	int count = options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "route remove");
	request_add_text(&request, "prefix", argv[0], check_prefix);
	request_add_text(&request, "via", chosen_face(&command, count, argv, via), NULL);
	request_add(&request, "--origin", &origin_field, origin);
	return call_control(&call, request.body, print_removed);
}

int command_route(int argc, char **argv)
{
	static const struct subcommand table[] = {
		{"add", "add or update a route", route_add},
		{"remove", "remove routes", route_remove},
		{"list", "the same as `brink show routes`", show_routes},
		{0},
	};
	return subcommand_run("brink route", "brink route add /video udp://192.0.2.1:6363", table,
	                      argc, argv);
}

static void print_strategy(const json_t *result)
{
	print_line("%s now uses %s", text_at(result, "prefix"), text_at(result, "strategy"));
}

static int strategy_set(int argc, char **argv)
{
	struct control_call call = {0};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {
		"brink strategy set PREFIX STRATEGY [NAME~VALUE...] [OPTIONS]",
		"Chooses how Interests under a prefix are forwarded. "
		"`brink show strategies` lists the\n"
		"choices.",
		"brink strategy set /sync multicast",
		options,
		2,
		10};
	int count = options_parse(&command, argc, argv);
	char parameters[2 * STRATEGY_PARAMETERS_MAX] = "";
	for (int i = 2; i < count; i++)
		snprintf(parameters + strlen(parameters), sizeof(parameters) - strlen(parameters),
		         "%s%s", i > 2 ? "/" : "", argv[i]);

	struct cli_request request = request_begin(&command, "strategy set");
	request_add_text(&request, "prefix", argv[0], check_prefix);
	request_add(&request, "strategy",
	            &(struct field){"strategy", FIELD_CHOICE, CHOICES(strategy_names)}, argv[1]);
	if (count > 2)
		request_add_text(&request, "parameters", parameters, NULL);
	return call_control(&call, request.body, print_strategy);
}

static int strategy_unset(int argc, char **argv)
{
	struct control_call call = {0};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {
		"brink strategy unset PREFIX [OPTIONS]",
		"Makes a prefix use the strategy of the next shorter prefix that has one.",
		"brink strategy unset /sync",
		options,
		1,
		1};
	options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "strategy unset");
	request_add_text(&request, "prefix", argv[0], check_prefix);
	return call_control(&call, request.body, print_strategy);
}

int command_strategy(int argc, char **argv)
{
	static const struct subcommand table[] = {
		{"set", "choose a prefix's strategy", strategy_set},
		{"unset", "make a prefix inherit its strategy", strategy_unset},
		{"list", "the same as `brink show strategies`", show_strategies},
		{0},
	};
	return subcommand_run("brink strategy", "brink strategy set /sync multicast", table, argc,
	                      argv);
}
