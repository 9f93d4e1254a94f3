/* brink limit */
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"
#include "config/values.h"
#include "io/net/interest_limit.h"

#define SOURCE_HELP "an IP address, a prefix or a MAC address (every source)"

void print_limit_table(const json_t *limits)
{
	static const struct report_item columns[] = {{"SOURCE", "source"},
	                                             {"INTERESTS A SECOND", "rate", AS_NUMBER},
	                                             {"BURST", "burst", AS_NUMBER},
	                                             {0}};
	for (size_t i = 0; i < json_array_size(limits); i++) {
		json_t *limit = json_array_get(limits, i);
		if (!value_at(limit, "source"))
			json_object_set_new(limit, "source", json_string("any"));
		if (number_at(limit, "rate") == 0)
			json_object_set_new(limit, "rate", json_string("unlimited"));
	}
	print_table(limits, columns, "No source is limited.");
}

static void print_limits(const json_t *result)
{
	print_limit_table(value_at(result, "limits"));
}

static int limit_set(int argc, char **argv)
{
	static const struct field rate_field = {"rate", FIELD_COUNT32, .max = INTEREST_RATE_MAX};
	static const struct field burst_field = {"burst", FIELD_COUNT32, .min = 1,
	                                         .max = INTEREST_BURST_MAX};
	struct control_call call = {0};
	const char *source = NULL, *burst = NULL;
	const struct option_spec options[] = {
		{"source", OPTION_TEXT, &source, "SOURCE", SOURCE_HELP},
		{"burst", OPTION_TEXT, &burst, "N",
	         "that may come at once (RATE / 10, at least 32)"},
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {"brink limit set RATE [OPTIONS]",
	                                     "Lets each source send RATE Interests a second "
	                                     "through an xdp:// port; 0 is no limit.",
	                                     "brink limit set 5000 --source 192.0.2.0/24",
	                                     options,
	                                     1,
	                                     1};
	options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "limit set");
	request_add(&request, "RATE", &rate_field, argv[0]);
	request_add(&request, "--burst", &burst_field, burst);
	request_add_text(&request, "source", source, check_source);
	return call_control(&call, request.body, print_limits);
}

static int limit_remove(int argc, char **argv)
{
	struct control_call call = {0};
	const char *source = NULL;
	const struct option_spec options[] = {
		{"source", OPTION_TEXT, &source, "SOURCE", SOURCE_HELP}, CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {"brink limit remove [OPTIONS]", "Removes one limit.",
	                                     "brink limit remove --source 192.0.2.0/24", options};
	options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "limit remove");
	request_add_text(&request, "source", source, check_source);
	return call_control(&call, request.body, print_limits);
}

static int limit_list(int argc, char **argv)
{
	struct control_call call = {0};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {"brink limit list [OPTIONS]",
	                                     "Lists the limits on Interests.",
	                                     "brink limit list --json", options};
	options_parse(&command, argc, argv);
	return call_control(&call, request_begin(&command, "limit list").body, print_limits);
}

int command_limit(int argc, char **argv)
{
	static const struct subcommand table[] = {
		{"set", "limit the Interests of each source", limit_set},
		{"remove", "remove a limit", limit_remove},
		{"list", "list the limits", limit_list},
		{0},
	};
	return subcommand_run("brink limit", "brink limit set 5000", table, argc, argv);
}
