/* brink policy */
#include <limits.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/report.h"
#include "cli/request.h"
#include "config/policy_keys.h"

static void print_changes(json_t *changes, const char *face)
{
	const char *key;
	json_t *text;

	json_object_foreach(changes, key, text)
		print_line("set by hand: %s=%s%s%s", key, json_string_value(text),
		           face ? " on face " : "", face ? face : "");
}

void print_policy_changes(const json_t *policy)
{
	const json_t *faces = value_at(policy, "faces");

	print_changes(json_object_get(policy, "changed"), NULL);
	for (size_t i = 0; i < json_array_size(faces); i++) {
		const json_t *face = json_array_get(faces, i);

		print_changes(json_object_get(face, "pinned"), value_at(face, "name")
		                                                       ? text_at(face, "name")
		                                                       : remote_of(face).text);
	}
}

static void print_outcome(const json_t *policy)
{
	print_line("admission %s, eviction %s", text_at(policy, "admission"),
	           text_at(policy, "eviction"));
	print_policy_changes(policy);
}

/* `text` is NULL to unset. */
static void add_value(const struct command_spec *command, json_t *values, bool of_face,
                      const char *name, const char *text)
{
	union {
		struct cache_settings settings;
		struct face_pins pins;
	} trial;
	struct policy_key key;
	struct error error;

	if (!policy_key_find(name, of_face, &key, &error) ||
	    (text && !policy_key_parse(&key, text, &trial, &error)))
		usage_error(command, "%s", error.text);
	json_object_set_new(values, key.name, text ? json_string(text) : json_null());
}

static int change(struct command_spec command, bool has_values, int argc, char **argv)
{
	struct control_call call = {0};
	const char *face = NULL;
	const struct option_spec options[] = {
		{"face", OPTION_TEXT, &face, "FACE",
	         "for the keys fair_share, prefetch_window and prefetch_budget"},
		CALL_OPTIONS(&call),
		{0},
	};
	command.options = options;
	command.min_arguments = 1;
	command.max_arguments = INT_MAX;
	int count = options_parse(&command, argc, argv);

	struct cli_request request = request_begin(&command, "policy set");
	json_t *values = json_object();
	json_object_set_new(request.body, "values", values);
	request_add_text(&request, "face", face, NULL);
	for (int i = 0; i < count; i++) {
		char *text = has_values ? argv[i] : NULL;
		const char *name = has_values ? strsep(&text, "=") : argv[i];

		if (has_values && !text && i + 1 == count)
			usage_error(&command, "%s needs a value: write %s=VALUE", name, name);
		add_value(&command, values, face != NULL, name,
		          has_values && !text ? argv[++i] : text);
	}
	return call_control(&call, request.body, print_outcome);
}

static int policy_set(int argc, char **argv)
{
	const struct command_spec command = {
		"brink policy set KEY=VALUE... [OPTIONS]",
		"Changes the policy of a running cache, which keeps its contents. A KEY is one of\n"
		"the configuration's under cache, prefetch or search; \"cache.\" may be left out.\n"
		"lac.reference and the keys of a face pin a value that is otherwise measured.",
		"brink policy set admission=cac-e2e prefetch.window=4\n"
		"brink policy set --face origin fair_share=10Mbps"};
	return change(command, true, argc, argv);
}

static int policy_unset(int argc, char **argv)
{
	const struct command_spec command = {"brink policy unset KEY... [OPTIONS]",
	                                     "Returns keys to their configured or measured values.",
	                                     "brink policy unset admission lac.reference"};
	return change(command, false, argc, argv);
}

int command_policy(int argc, char **argv)
{
	static const struct subcommand table[] = {
		{"set", "change or pin values", policy_set},
		{"unset", "undo that", policy_unset},
		{0},
	};
	return subcommand_run("brink policy", "brink policy set admission=lac", table, argc, argv);
}
