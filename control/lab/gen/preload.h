/* Fills a cache by standing on both sides of it: a responder upstream, a consumer downstream. */
#pragma once

#include "lab/gen/commands.h"

struct origin_options {
	const char *uri;
	bool listen;
};

/* clang-format off */
#define ORIGIN_OPTIONS(options) \
	{"origin", OPTION_TEXT, &(options).uri, "URI", \
	 "the cache's socket for the responder to register on (URI itself)"}, \
	{"origin-listen", OPTION_FLAG, &(options).listen, NULL, \
	 "the responder waits at --origin, and the cache has a route to there"}
/* clang-format on */

/* Explains a wrong call and exits. */
struct channel_spec origin_from_options(const struct command_spec *command,
                                        const struct origin_options *options,
                                        const struct channel_spec *consumer);

struct preload_result {
	uint64_t packets; /* that the cache now answers by itself */
	uint64_t fetched; /* from the responder */
	unsigned passes;
};

/* Reads every object until a whole pass needs nothing from the responder, which then leaves. */
bool preload(struct channel *channel, const struct channel_spec *origin,
             struct gen_workload *workload, const struct reply_spec *reply,
             struct preload_result *result, struct error *error);
