/* What the planners' commands share on their way in and out. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "common/error.h"
#include "common/options.h"

/* Null for what JSON cannot hold: a command line need not be UTF-8. */
json_t *text_or_null(const char *text);
json_t *real_or_null(double value);

/* Control characters become question marks. */
void print_plain(FILE *out, const char *text);

/* Prints and releases the report. */
void output_json(json_t *report);

/* NULL on failure. output_close says whether all that was written arrived. */
FILE *output_open(const char *path, struct error *error);
bool output_close(FILE *file, const char *path, struct error *error);

/* The exit status, after logging the error if there is one. */
int output_status(bool succeeded, const struct error *error);

enum { CHOICES_MAX = 64 };

/* The values of an option that takes several, parted by commas. */
struct output_choices {
	uint64_t values[CHOICES_MAX];
	size_t count;
};

/* Each word goes through `parse`. A fault is a wrong call. */
void choices_parse(const struct command_spec *command, const char *option, const char *text,
                   bool (*parse)(const char *word, uint64_t *value, struct error *error),
                   struct output_choices *choices);
