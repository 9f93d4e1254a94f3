/* One name to warm: what to ask for next, and what the replies say about it. No I/O. */
#pragma once

#include "cli/application/discovery.h"

struct object {
	struct discovery discovery;
	uint64_t next, end; /* packets from `end` on are not wanted; UINT64_MAX while unknown */
	uint64_t failed_at; /* the first packet that did not come; UINT64_MAX for none */
	const char *failure;
	uint64_t packets, bytes, lost; /* `lost` packets were fetched, but are not in the cache */
	unsigned in_flight;
};

/* Returns NULL, or what is wrong with the URI. */
const char *object_init(struct object *object, const char *uri);

static inline uint64_t object_limit(const struct object *object)
{
	return LESSER(object->end, object->failed_at);
}

static inline bool object_is_whole(const struct object *object)
{
	return object->end <= object->failed_at && object->end != UINT64_MAX;
}

void object_take_data(struct object *object, uint64_t packet, const struct data *data);
void object_take_failure(struct object *object, uint64_t packet, const char *why);
