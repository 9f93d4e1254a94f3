/* What changed between two readings of a cache's reports. */
#pragma once

#include <jansson.h>

/* The rows of "show drops" whose count rose, each with the rise as its count. */
json_t *drops_between(const json_t *before, const json_t *after);

/* {time_ns, status, cache, faces, drops, policy, workers}: a monotonic time and those reports. */
typedef json_t reading;

/* A frame of `brink top`, as docs/guide/monitoring.md describes its JSON. */
json_t *rates_between(const reading *before, const reading *after);
