/* Walks over what is cached under a prefix, in memory and on disk. */
#pragma once

#include "worker/commands/request.h"

/* Shown each held name once, not always on the calling thread. `tier` is NULL without a disk. */
typedef void held_visitor(void *context, const struct cached_data *cached, const char *uri,
                          const char *tier);

struct held_tally {
	uint64_t entries, bytes;
	bool has_more; /* than the limit */
};

/* `visit` may be NULL. On failure it sets the request's error. */
bool cache_list(struct command_request *request, struct span prefix, uint64_t limit,
                held_visitor *visit, void *context, struct held_tally *tally);
json_t *describe_tally(const struct held_tally *tally);
