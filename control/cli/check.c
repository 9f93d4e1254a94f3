/* brink check */
#include <stdlib.h>
#include <string.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "cli/host/host.h"
#include "cli/report.h"
#include "common/log.h"

static bool is_problem(const json_t *finding)
{
	return strcmp(text_at(finding, "level"), "problem") == 0;
}

static size_t count_problems(const json_t *findings)
{
	size_t count = 0;
	for (size_t i = 0; i < json_array_size(findings); i++)
		count += is_problem(json_array_get(findings, i));
	return count;
}

static void print_findings(const json_t *findings)
{
	for (size_t i = 0; i < json_array_size(findings); i++) {
		const json_t *finding = json_array_get(findings, i),
			     *fix = value_at(finding, "fix");
		print_line("%-8s %s: %s",
		           is_problem(finding) ? "PROBLEM" : text_at(finding, "level"),
		           text_at(finding, "subject"), text_at(finding, "message"));
		for (size_t j = 0; j < json_array_size(fix); j++)
			print_line("%-8s   %s", "", json_string_value(json_array_get(fix, j)));
	}
}

int command_check(int argc, char **argv)
{
	const char *path = NULL, *run_dir = NULL;
	bool json = false, file_only = false;
	const struct option_spec options[] = {
		CONFIG_OPTIONS(&path, &run_dir),
		{"file-only", OPTION_FLAG, &file_only, NULL, "do not look at this host"},
		JSON_OPTION(&json),
		{0},
	};
	const struct command_spec command = {"brink check [-c FILE] [OPTIONS]",
	                                     "Checks a configuration, and that this host can run "
	                                     "it, and prints the command for each\n"
	                                     "fix. It changes nothing. The exit status is 1 if "
	                                     "there is a problem; warnings pass.",
	                                     "brink check -c /etc/brink/brink.yaml", options};
	options_parse(&command, argc, argv);

	struct error error;
	struct config *config = config_load(path, run_dir, &error);
	json_t *findings = config && !file_only ? host_inspect(config) : json_array();
	json_array_insert_new(
		findings, 0,
		host_finding("configuration", config ? LEVEL_OK : LEVEL_PROBLEM,
	                     config ? (path ? "the file is valid" : "the defaults") : error.text));

	size_t problems = count_problems(findings);
	json_t *result = json_pack("{sb so}", "ok", problems == 0, "findings", findings);
	if (json)
		print_json(result);
	else if (config)
		print_findings(findings);
	fflush(stdout);
	if (!config)
		log_error("%s", error.text);
	else if (problems)
		log_error("this host cannot run the configuration: %zu problem%s", problems,
		          problems == 1 ? "" : "s");
	json_decref(result);
	config_free(config);
	return problems ? EXIT_FAILURE : EXIT_SUCCESS;
}
