/* brink cache */
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"
#include "config/values.h"

#define SAVE_PATIENCE (3600 * SECOND)

static const struct field limit_field = {"limit", FIELD_COUNT32, .min = 1};

static void print_entries(const json_t *result)
{
	static const struct report_item columns[] = {
		{"BYTES", "bytes", AS_NUMBER},
		{"FRESH", "fresh"},
		{"PROBATION", "probation"},
		{"TIER", "tier"},
		{"NAME", "name"},
		{0},
	};
	print_table(value_at(result, "entries"), columns, "Nothing is cached there.");
	if (json_is_true(value_at(result, "more")))
		puts("There is more: give a longer prefix or a higher --limit.");
}

static void print_erased(const json_t *result)
{
	long long erased = number_at(result, "erased");
	print_line("Erased %lld %s%s", erased, erased == 1 ? "entry" : "entries",
	           json_is_true(value_at(result, "more")) ? "; more remain" : "");
}

static int act_on_prefix(struct command_spec command, const char *op,
                         void (*print)(const json_t *result), int argc, char **argv)
{
	struct control_call call = {0};
	const char *limit = NULL;
	const struct option_spec options[] = {
		{"limit", OPTION_TEXT, &limit, "N", "stop after this many entries"},
		CALL_OPTIONS(&call),
		{0},
	};
	command.options = options;
	int count = options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, op);
	request_add_text(&request, "prefix", count ? argv[0] : "/", check_name);
	request_add(&request, "--limit", &limit_field, limit);
	return call_control(&call, request.body, print);
}

static int cache_list(int argc, char **argv)
{
	const struct command_spec command = {"brink cache list [PREFIX] [OPTIONS]",
	                                     "Lists the cached Data under a prefix.",
	                                     "brink cache list /video --limit 20",
	                                     NULL,
	                                     0,
	                                     1};
	return act_on_prefix(command, "cache list", print_entries, argc, argv);
}

static int cache_erase(int argc, char **argv)
{
	const struct command_spec command = {
		"brink cache erase PREFIX [OPTIONS]",
		"Erases the cached Data under a prefix; / empties the cache.",
		"brink cache erase /video",
		NULL,
		1,
		1};
	return act_on_prefix(command, "cache erase", print_erased, argc, argv);
}

static void print_saved(const json_t *result)
{
	long long entries = number_at(result, "entries");
	print_line("Saved %lld %s to %s", entries, entries == 1 ? "entry" : "entries",
	           text_at(result, "path"));
}

static int cache_save(int argc, char **argv)
{
	struct control_call call = {.patience = SAVE_PATIENCE};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {
		"brink cache save [OPTIONS]",
		"Writes the cache to the file that the key `snapshot` names, while it serves.",
		"brink cache save", options};
	options_parse(&command, argc, argv);
	return call_control(&call, request_begin(&command, "cache save").body, print_saved);
}

int command_cache(int argc, char **argv)
{
	static const struct subcommand table[] = {
		{"list", "list the cached Data under a prefix", cache_list},
		{"erase", "erase the cached Data under a prefix", cache_erase},
		{"warm", "fetch objects ahead of demand", cache_warm},
		{"save", "write the snapshot for the next start", cache_save},
		{0},
	};
	return subcommand_run("brink cache", "brink cache erase /video", table, argc, argv);
}
