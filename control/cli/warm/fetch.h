/* Fetches objects through the cache, then asks it which packets it has kept. */
#pragma once

#include "cli/application/connection.h"
#include "cli/warm/object.h"

enum { WARM_WINDOW_MAX = 1024 };

struct warm_progress {
	size_t objects, objects_done;
	uint64_t packets, bytes;
	uint64_t elapsed;
};

struct warm_spec {
	uint64_t rate; /* bit/s of Data; 0 for no limit */
	uint64_t window, timeout, retries;
	uint64_t capacity; /* of the cache, in bytes: no object is followed beyond it */
	void (*on_progress)(const struct warm_progress *progress); /* once a second; may be NULL */
};

/* False only if the connection fails. Each object has its own result. */
bool warm_objects(struct connection *connection, const struct warm_spec *spec,
                  struct object *objects, size_t count, struct warm_progress *progress,
                  struct error *error);
