/* Talking to brink-control, as support/requests.h describes. */
#pragma once

#include <jansson.h>

#include "common/error.h"
#include "common/options.h"

/* Returns the result, or NULL. Takes over `request`. */
json_t *control_ask(const char *run_dir, json_t *request, uint64_t patience, struct error *error);

/* For a request that is answered by a stream: returns its socket, or -1. Takes over `request`. */
int control_stream(const char *run_dir, json_t *request, struct error *error);

/* The result of "show status" if a cache is serving in `run_dir`, else NULL. */
json_t *control_status(const char *run_dir);

/* What every command that talks to a running cache takes. */
struct control_call {
	const char *run_dir;
	bool json;
	uint64_t patience; /* 0 for the usual */
};

/* The one that was given, or else the one that is meant. */
const char *call_run_dir(const struct control_call *call);

#define JSON_OPTION(flag)                                       \
	{                                                       \
		"json", OPTION_FLAG, (flag), NULL, "print JSON" \
	}
#define CALL_OPTIONS(call)                                                                   \
	{"run-dir", OPTION_TEXT, &(call)->run_dir, "DIR", "the run directory of the cache"}, \
		JSON_OPTION(&(call)->json)

/* control_ask, of the cache that the call means. */
json_t *call_ask(const struct control_call *call, json_t *request, struct error *error);

/* Asks, prints the result as JSON or through `print`, and returns the exit status. */
int call_control(const struct control_call *call, json_t *request,
                 void (*print)(const json_t *result));
