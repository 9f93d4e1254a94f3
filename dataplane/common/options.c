#include "common/options.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/blanks.h"
#include "common/log.h"
#include "common/spelling.h"
#include "common/units.h"

enum { OPTIONS_MAX = 128, LABEL_MAX = 64, LINE_WIDTH = 100 };

static const struct option_spec help_option = {"help", OPTION_FLAG, .help = "show this help",
                                               .letter = 'h'};

static int option_count(const struct command_spec *command)
{
	int count = 0;
	while (command->options && count < OPTIONS_MAX && command->options[count].name)
		count++;
	return count;
}

static int format_label(const struct option_spec *option, char label[LABEL_MAX])
{
	const char letter[] = {'-', option->letter, ',', '\0'};
	const char *placeholder = option->placeholder ? option->placeholder : "VALUE";
	return snprintf(label, LABEL_MAX, "  %3s --%s %s", option->letter ? letter : "",
	                option->name, option->kind == OPTION_FLAG ? "" : placeholder);
}

/* Prints from column `indent`, where the cursor is, and wraps back to it. */
static void print_wrapped(const char *text, int indent)
{
	int column = indent;
	while (*text) {
		int word = (int)strcspn(text, " \n");
		if (column > indent && column + 1 + word > LINE_WIDTH)
			column = printf("\n%*s", indent, "") - 1;
		column += printf("%s%.*s", column > indent ? " " : "", word, text);
		text += word + strspn(text + word, " \n");
	}
}

static void print_option(const struct option_spec *option, int width)
{
	char label[LABEL_MAX];
	format_label(option, label);
	printf("%-*s", width, label);
	print_wrapped(option->help ? option->help : "", width);
	puts(option->required ? " (required)" : "");
}

static void print_example(const char *example)
{
	if (!example)
		return;
	puts("\nExample:");
	while (*example) {
		example += strspn(example, " ");
		int length = (int)strcspn(example, "\n");
		printf("  %.*s\n", length, example);
		example += length + (example[length] == '\n');
	}
}

static _Noreturn void print_help(const struct command_spec *command)
{
	char label[LABEL_MAX];
	int count = option_count(command), width = format_label(&help_option, label);
	for (int i = 0; i < count; i++) {
		int length = format_label(&command->options[i], label);
		width = GREATER(width, length);
	}
	printf("Usage: %s\n\n%s\n\nOptions:\n", command->usage,
	       command->summary ? command->summary : "");
	for (int i = 0; i < count; i++)
		print_option(&command->options[i], width + 2);
	print_option(&help_option, width + 2);
	print_example(command->example);
	exit(status_after_output(EXIT_SUCCESS));
}

void usage_error(const struct command_spec *command, const char *format, ...)
{
	struct error error;
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(error.text, sizeof(error.text), format, arguments);
	va_end(arguments);
	const char *advice = lookalike_advice(error.text, strlen(error.text));
	log_error("%s%s%s%s", error.text, advice ? " (" : "", advice ?: "", advice ? ")" : "");
	fprintf(stderr, "Usage: %s\nAdd --help for the options and an example.\n", command->usage);
	exit(EXIT_USAGE);
}

static bool store_value(const struct option_spec *option, const char *text, struct error *error)
{
	switch (option->kind) {
	case OPTION_FLAG:
		return fail(error, "it takes no value");
	case OPTION_TEXT:
		*(const char **)option->target = text;
		return true;
	case OPTION_TEXT_LIST: {
		struct text_list *list = option->target;
		if (list->count == COUNT_OF(list->items))
			return fail(error, "give it at most %zu times", COUNT_OF(list->items));
		list->items[list->count++] = text;
		return true;
	}
	case OPTION_COUNT:
		return parse_count(text, option->target, error);
	case OPTION_REAL:
		return parse_real(text, option->target, error);
	case OPTION_SIZE:
		return parse_size(text, option->target, error);
	case OPTION_DURATION:
		return parse_duration(text, option->target, error);
	case OPTION_BIT_RATE:
		return parse_bit_rate(text, option->target, error);
	}
	abort();
}

/* Finds --name, --name=value, -n or -nvalue. `value` is NULL when the word holds none. */
static const struct option_spec *find_option(const struct command_spec *command, const char *word,
                                             const char **value)
{
	bool is_long = word[1] == '-';
	char name[LABEL_MAX];
	const char *equals = strchrnul(word, '='), *start = word + 1 + is_long;
	snprintf(name, sizeof(name), "%.*s", (int)(equals - start), start);
	if (is_long)
		*value = *equals ? equals + 1 : NULL;
	else
		*value = word[2] ? word + 2 + (word[2] == '=') : NULL;

	const char *names[OPTIONS_MAX + 1];
	int count = option_count(command);
	for (int i = 0; i < count; i++) {
		const struct option_spec *option = &command->options[i];
		if (is_long ? strcmp(name, option->name) == 0 : word[1] == option->letter)
			return option;
		names[i] = option->name;
	}
	if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0)
		print_help(command);
	names[count] = help_option.name;
	const char *meant = close_spelling(name, names, (size_t)count + 1);
	if (meant)
		usage_error(command, "unknown option '%s'; did you mean --%s?", word, meant);
	usage_error(command, "unknown option '%s'", word);
}

static bool is_option(const char *word)
{
	return word[0] == '-' && word[1] && !strchr("0123456789.", word[1]);
}

/* Such a word would name another file or face than the one it appears to. */
static void refuse_unseen_ends(const struct command_spec *command, const char *word)
{
	for (const char *at = word; *at; at++) {
		size_t length = odd_space_length(at);
		if (length && (at == word || !at[length] || at[length] == '-'))
			usage_error(command,
			            "'%s' has a no-break or invisible space; type it again", word);
	}
}

static _Noreturn void refuse_argument(const struct command_spec *command, const bool *given,
                                      const char *argument)
{
	for (int i = 0; i < option_count(command) && command->max_arguments == 0; i++) {
		const struct option_spec *option = &command->options[i];
		if (!given[i] && option->letter && option->placeholder &&
		    strcmp(option->placeholder, "FILE") == 0)
			usage_error(command,
			            "unexpected argument '%s'; if it is the file, write -%c %s",
			            argument, option->letter, argument);
		if (!given[i] && *argument == '/' && strcmp(option->name, "prefix") == 0)
			usage_error(command,
			            "unexpected argument '%s'; if it is a name, write --prefix %s",
			            argument, argument);
	}
	usage_error(command, "unexpected argument '%s'", argument);
}

static void check_call(const struct command_spec *command, const bool *given, int count,
                       char **arguments)
{
	if (count > command->max_arguments)
		refuse_argument(command, given, arguments[command->max_arguments]);
	if (count < command->min_arguments)
		usage_error(command, "an argument is missing");
	for (int i = 0; i < option_count(command); i++) {
		if (command->options[i].required && !given[i])
			usage_error(command, "--%s is required", command->options[i].name);
	}
}

int options_parse(const struct command_spec *command, int argc, char **argv)
{
	bool given[OPTIONS_MAX] = {0}, options_ended = false;
	int count = 0;
	for (int i = 1; i < argc; i++)
		refuse_unseen_ends(command, argv[i]);
	for (int i = 1; i < argc; i++) {
		if (options_ended || !is_option(argv[i])) {
			argv[count++] = argv[i];
			continue;
		}
		if (strcmp(argv[i], "--") == 0) {
			options_ended = true;
			continue;
		}
		const char *value;
		const struct option_spec *option = find_option(command, argv[i], &value);
		/* No error, since a script may put its caller's options after its own. */
		if (given[option - command->options] && option->kind != OPTION_FLAG &&
		    option->kind != OPTION_TEXT_LIST)
			log_warning("--%s is given more than once; only the last counts",
			            option->name);
		given[option - command->options] = true;
		if (option->kind == OPTION_FLAG && !value) {
			*(bool *)option->target = true;
			continue;
		}
		if (!value && (i + 1 == argc || strncmp(argv[i + 1], "--", 2) == 0))
			usage_error(command, "--%s needs a value", option->name);
		struct error error;
		if (!store_value(option, value ? value : argv[++i], &error))
			usage_error(command, "--%s: %s", option->name, error.text);
	}
	if (count < argc)
		argv[count] = NULL;
	check_call(command, given, count, argv);
	return count;
}

static void print_subcommands(FILE *stream, const char *path, const struct subcommand *table)
{
	int width = 0;
	for (const struct subcommand *row = table; row->name; row++)
		width = GREATER(width, (int)strlen(row->name));
	fprintf(stream, "Usage: %s COMMAND [OPTIONS]\n\nCommands:\n", path);
	for (const struct subcommand *row = table; row->name; row++)
		fprintf(stream, "  %-*s  %s\n", width, row->name, row->summary);
	fprintf(stream, "\n`%s COMMAND --help` explains one.\n", path);
}

/* More would not fit a line. */
enum { COMMANDS_NAMED_MAX = 6 };

int subcommand_run(const char *path, const char *example, const struct subcommand *table, int argc,
                   char **argv)
{
	if (argc < 2) {
		print_subcommands(stderr, path, table);
		return EXIT_USAGE;
	}
	const char *names[OPTIONS_MAX];
	size_t count = 0;
	for (; count < OPTIONS_MAX && table[count].name; count++) {
		if (strcmp(argv[1], table[count].name) == 0)
			return table[count].run(argc - 1, argv + 1);
		names[count] = table[count].name;
	}
	if (strcmp(argv[1], "help") == 0 && argc > 2) {
		char *asked[] = {argv[0], argv[2], "--help", NULL};
		return subcommand_run(path, example, table, 3, asked);
	}
	if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
	    strcmp(argv[1], "help") == 0) {
		print_subcommands(stdout, path, table);
		print_example(example);
		return EXIT_SUCCESS;
	}
	const char *meant = close_spelling(argv[1], names, count);
	char choices[128];
	join_words(names, count, " or ", choices, sizeof(choices));
	if (is_option(argv[1]))
		log_error("a command must come before '%s'; `%s --help` lists them", argv[1], path);
	else if (meant)
		log_error("unknown command '%s'; did you mean `%s %s`?", argv[1], path, meant);
	else if (count <= COMMANDS_NAMED_MAX)
		log_error("unknown command '%s'; `%s` takes %s", argv[1], path, choices);
	else
		log_error("unknown command '%s'; `%s --help` lists them", argv[1], path);
	return EXIT_USAGE;
}

int status_after_output(int status)
{
	if (fflush(stdout) == 0 && !ferror(stdout))
		return status;
	log_error("cannot write the output: %s", strerror(errno));
	return EXIT_FAILURE;
}
