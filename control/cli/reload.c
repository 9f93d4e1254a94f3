/* brink reload */
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"

static void print_reloaded(const json_t *result)
{
	const json_t *changed = value_at(result, "changed");
	print_line("Reloaded %s%s", text_at(result, "path"),
	           json_array_size(changed) ? ", with changes to:" : ", which has not changed");
	for (size_t i = 0; i < json_array_size(changed); i++)
		print_line("  %s", json_string_value(json_array_get(changed, i)));
}

int command_reload(int argc, char **argv)
{
	struct control_call call = {0};
	const struct option_spec options[] = {CALL_OPTIONS(&call), {0}};
	const struct command_spec command = {
		"brink reload [OPTIONS]",
		"Applies the running cache's configuration file again, as SIGHUP does. If any of "
		"it\n"
		"is wrong or needs a restart, nothing changes and the message says which key.",
		"brink reload", options};
	options_parse(&command, argc, argv);
	return call_control(&call, request_begin(&command, "reload").body, print_reloaded);
}
