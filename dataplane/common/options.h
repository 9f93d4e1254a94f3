/* Command lines and their --help, from one table for each command. */
#pragma once

#include "common/basics.h"

/* Exit statuses are EXIT_SUCCESS, EXIT_FAILURE and this. */
enum { EXIT_USAGE = 2 };

/* The comment gives the type of `target`, which keeps its value when the option is absent. */
enum option_kind {
	OPTION_FLAG, /* bool */
	OPTION_TEXT, /* const char * */
	OPTION_COUNT, /* uint64_t */
	OPTION_REAL, /* double */
	OPTION_SIZE, /* uint64_t */
	OPTION_DURATION, /* uint64_t */
	OPTION_BIT_RATE, /* uint64_t */
	OPTION_TEXT_LIST, /* struct text_list: an option that may be repeated */
};

struct text_list {
	const char *items[64];
	size_t count;
};

struct option_spec {
	const char *name; /* without the dashes; NULL ends a table */
	enum option_kind kind;
	void *target;
	const char *placeholder; /* "FILE" */
	const char *help;
	char letter; /* the short form, if any */
	bool required;
};

struct command_spec {
	const char *usage; /* "brink gen produce URI --prefix P [OPTIONS]" */
	const char *summary;
	const char *example;
	const struct option_spec *options;
	int min_arguments, max_arguments;
};

/*
 * Reads argv[1..], moves the positional arguments to argv[0..] and returns their number.
 * Exits with 0 after --help, and with EXIT_USAGE after explaining a wrong call.
 */
int options_parse(const struct command_spec *command, int argc, char **argv);
_Noreturn void usage_error(const struct command_spec *command, const char *format, ...)
	PRINTF_LIKE(2, 3);

struct subcommand {
	const char *name; /* NULL ends a table */
	const char *summary;
	int (*run)(int argc, char **argv); /* argv[0] is the subcommand's name */
};

/* Runs the subcommand that argv[1] names and returns its status. `path` is, say, "brink gen". */
int subcommand_run(const char *path, const char *example, const struct subcommand *table, int argc,
                   char **argv);

/* For main to return: `status`, or an explained failure if standard output took less than all. */
int status_after_output(int status);
