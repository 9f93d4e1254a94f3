/* brink convert */
#include <stdlib.h>
#include <string.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "cli/convert/convert.h"
#include "cli/report.h"
#include "common/log.h"
#include "common/text_file.h"

static json_t *convert_file(const char *path, struct error *error)
{
	char *text = text_file_read(path, NULL, error);
	struct info *root = text ? info_parse(path, text, info_include_file, error) : NULL;
	json_t *converted = root ? convert_nfd_conf(root, error) : NULL;
	info_free(root);
	free(text);
	return converted;
}

static void log_notes(const json_t *notes)
{
	static const char *const briefly[NOTE_KINDS] = {"Brink allows more", "left for you to do",
	                                                "no counterpart", "works differently"};
	for (enum note_kind kind = 0; kind < NOTE_KINDS; kind++) {
		for (size_t i = 0; i < json_array_size(notes); i++) {
			const json_t *note = json_array_get(notes, i);
			if (strcmp(text_at(note, "kind"), note_kind_names[kind]) != 0)
				continue;
			if (number_at(note, "line"))
				log_warning("%s:%lld: %s: %s", text_at(note, "file"),
				            number_at(note, "line"), text_at(note, "setting"),
				            briefly[kind]);
			else
				log_warning("%s: no %s: %s", text_at(note, "file"),
				            text_at(note, "setting"), briefly[kind]);
		}
	}
	if (json_array_size(notes))
		log_info("the comments at the top of the result explain each of these");
}

int command_convert(int argc, char **argv)
{
	bool json = false;
	const struct option_spec options[] = {JSON_OPTION(&json), {0}};
	const struct command_spec command = {
		"brink convert NFD_CONF [OPTIONS]",
		"Prints the configuration that does what NFD's does. Its comments name each "
		"setting\n"
		"that has no counterpart, and whatever Brink allows that NFD did not. With - for\n"
		"NFD_CONF, reads standard input.",
		"brink convert /etc/ndn/nfd.conf >brink.yaml\nbrink check -c brink.yaml",
		options,
		1,
		1};
	options_parse(&command, argc, argv);

	struct error error;
	json_t *converted = convert_file(argv[0], &error);
	if (!converted) {
		log_error("%s", error.text);
		return EXIT_FAILURE;
	}
	if (json) {
		print_json(converted);
	} else {
		char *yaml = converted_to_yaml(converted);
		fputs(yaml, stdout);
		fflush(stdout);
		free(yaml);
		log_notes(value_at(converted, "notes"));
	}
	json_decref(converted);
	return EXIT_SUCCESS;
}
