/* brink explain */
#include <string.h>

#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"
#include "common/units.h"
#include "config/values.h"

static bool is_true(const json_t *object, const char *path)
{
	return json_is_true(value_at(object, path));
}

static const char *outcome_in_words(const char *outcome)
{
	static const char *const words[][2] = {
		{"interest_answered", "be answered from the cache"},
		{"interest_merged", "join one that is already waiting for an upstream"},
		{"interest_forwarded", "go upstream"},
		{"no_route", "find no next hop"},
	};

	for (size_t i = 0; i < COUNT_OF(words); i++)
		if (strcmp(outcome, words[i][0]) == 0)
			return words[i][1];
	return outcome;
}

static void print_copies(const json_t *result)
{
	const json_t *memory = value_at(result, "memory");

	if (memory) {
		print_line(
			"memory    %s, %s%s%s",
			format_size((uint64_t)number_at(memory, "bytes")).text,
			is_true(memory, "fresh") ? "fresh for " : "stale",
			is_true(memory, "fresh")
				? format_duration((uint64_t)number_at(memory, "fresh_for_ns")).text
				: "",
			is_true(memory, "probation") ? ", prefetched and not yet asked for" : "");
		if (strcmp(text_at(memory, "name"), text_at(result, "name")) != 0)
			print_line("          %s", text_at(memory, "name"));
	}
	if (value_at(result, "disk"))
		print_line("disk      %s", is_true(result, "disk.fresh") ? "fresh" : "stale");
}

static void print_cache(const json_t *result)
{
	long long longer = number_at(result, "under.entries");
	struct quantity since = format_duration((uint64_t)number_at(result, "since_ns"));

	if (value_at(result, "since_ns") && !value_at(result, "part_left"))
		print_line("cache     %s, %s ago: %s", text_at(result, "cache"), since.text,
		           text_at(result, "meaning"));
	else
		print_line("cache     %s: %s", text_at(result, "cache"),
		           text_at(result, "meaning"));
	if (longer > 0)
		print_line("under it  %s%lld held, %s; `brink cache list` names them",
		           is_true(result, "under.more") ? "over " : "", longer,
		           format_size((uint64_t)number_at(result, "under.bytes")).text);
	if (longer > 0 && is_true(result, "can_be_prefix"))
		print_line("          CanBePrefix finds none of them; ask by a full name.");
	if (!is_true(result, "serves"))
		print_line("serving   is off, after `nfdc cs config serve off`");
	if (value_at(result, "part_left"))
		print_line("a part    last left %s ago: %s", since.text,
		           text_at(result, "part_left"));
	print_copies(result);
}

static void print_explanation(const json_t *result)
{
	static const struct report_item columns[] = {
		{"FACE", "face", AS_NUMBER},
		{"NAME", "name"},
		{"REMOTE", "remote"},
		{"COST", "cost", AS_NUMBER},
		{"UP", "up"},
		{"SILENT", "silent"},
		{"CHOSEN", "chosen"},
		{0},
	};

	print_line("An Interest for %s%s would %s.",
	           number_at(result, "under.entries") > 0 && !is_true(result, "can_be_prefix")
	                   ? "exactly "
	                   : "",
	           text_at(result, "name"), outcome_in_words(text_at(result, "outcome")));
	putchar('\n');
	print_cache(result);
	if (json_array_size(value_at(result, "route.next_hops")) == 0) {
		print_line("route     none; add one with `brink route add`");
		return;
	}
	print_line("route     %s", text_at(result, "route.prefix"));
	print_line("strategy  %s", text_at(result, "route.strategy"));
	putchar('\n');
	name_applications(value_at(result, "route.next_hops"));
	print_table(value_at(result, "route.next_hops"), columns, "");
}

int command_explain(int argc, char **argv)
{
	struct control_call call = {0};
	bool can_be_prefix = false, must_be_fresh = false;
	const struct option_spec options[] = {
		{"can-be-prefix", OPTION_FLAG, &can_be_prefix, NULL,
	         "the Interest has CanBePrefix"},
		{"fresh", OPTION_FLAG, &must_be_fresh, NULL, "the Interest has MustBeFresh"},
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {
		"brink explain NAME [OPTIONS]",
		"Says what an Interest for NAME would meet now: whether its Data is held,\n"
		"or why not, and its route, strategy and face. It sends and changes nothing.",
		"brink explain /video/intro.mp4\nbrink explain /video/intro.mp4/v=1/seg=0 --fresh",
		options,
		1,
		1};
	options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "explain");
	request_add_text(&request, "name", argv[0], check_name);
	json_object_set_new(request.body, "can_be_prefix", json_boolean(can_be_prefix));
	json_object_set_new(request.body, "must_be_fresh", json_boolean(must_be_fresh));
	return call_control(&call, request.body, print_explanation);
}
