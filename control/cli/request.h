/* Builds a request from a command line. A wrong value ends the program as a wrong call. */
#pragma once

#include "cli/client.h"
#include "config/schema.h"

struct cli_request {
	const struct command_spec *command;
	json_t *body;
};

struct cli_request request_begin(const struct command_spec *command, const char *op);

/*
 * Reads `text` as the configuration file would read `field`, and adds it under the field's key.
 * Does nothing for a NULL `text`. `label` names the option or argument in a complaint.
 */
void request_add(struct cli_request *request, const char *label, const struct field *field,
                 const char *text);

/* For a text that `check` must pass, if there is one. */
void request_add_text(struct cli_request *request, const char *key, const char *text,
                      bool (*check)(const char *text, void *member, struct error *error));
