/* The commands that `brink` runs itself. Each takes argv from its own name on. */
#pragma once

#include <jansson.h>

/* The rows of an option table for a command that reads the configuration. */
#define CONFIG_OPTIONS(path, run_dir)                                                    \
	{                                                                                \
		"config",                                                                \
		OPTION_TEXT,                                                             \
		(path),                                                                  \
		"FILE",                                                                  \
		"the configuration; without it, the defaults",                           \
		'c'},                                                                    \
	{                                                                                \
		"run-dir", OPTION_TEXT, (run_dir), "DIR", "overrides the file's run_dir" \
	}

int command_run(int argc, char **argv);
int command_check(int argc, char **argv);
int command_convert(int argc, char **argv);
int command_reload(int argc, char **argv);
int command_show(int argc, char **argv);
int command_top(int argc, char **argv);
int command_explain(int argc, char **argv);
int command_trace(int argc, char **argv);
int command_capture(int argc, char **argv);
int command_face(int argc, char **argv);
int command_route(int argc, char **argv);
int command_strategy(int argc, char **argv);
int command_limit(int argc, char **argv);
int command_cache(int argc, char **argv);
int command_policy(int argc, char **argv);
int command_serve(int argc, char **argv);
int command_get(int argc, char **argv);
int cache_warm(int argc, char **argv);

/* Parts of `brink show policy`. */
void print_policy_changes(const json_t *policy);
void print_limit_table(const json_t *limits);

/* `brink face list` and its like are other names for these. */
int show_faces(int argc, char **argv);
int show_routes(int argc, char **argv);
int show_strategies(int argc, char **argv);
