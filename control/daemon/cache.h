/* Changes to the content store, from any source. */
#pragma once

#include "daemon/daemon.h"

/* *result is {erased, more}. A limit of UINT64_MAX is none. */
enum status erase_cached(struct daemon *daemon, struct span prefix, uint64_t limit, json_t **result,
                         struct error *error);
/* Writes the list to `file`, as JSON. */
enum status list_cached(struct daemon *daemon, struct span prefix, uint64_t limit, int file,
                        struct error *error);

/* Adds `disks` to `result`, as `disk_list` in api/protocol.h gives it, if any is configured. */
enum status describe_disks(struct daemon *daemon, json_t *result, struct error *error);

/* What the cache holds as a whole. Memory's Data is normally on disk too, so the larger tier
 * counts. */
struct holdings {
	uint64_t entries, bytes, capacity_bytes;
};

struct holdings cache_holdings(const struct daemon *daemon);
