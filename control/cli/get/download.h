/* Fetches an object, and writes its content in order. */
#pragma once

#include "cli/application/discovery.h"
#include "cli/get/output.h"
#include "cli/get/requester.h"

struct download_spec {
	const char *uri; /* as given */
	uint32_t window; /* 0 for one that adapts */
	bool shows_progress;
};

struct download_result {
	uint64_t segments, bytes, retransmissions, nacks, marks;
};

/* `discovery` is new, and ends up with the object's versioned name. */
bool download_object(const struct download_spec *spec, struct requester *requester,
                     struct discovery *discovery, struct output *output,
                     struct download_result *result, struct error *error);
