/* Changes to the content store, from any source. */
#pragma once

#include "daemon/daemon.h"

/* *result is {erased, more}. A limit of UINT64_MAX is none. */
enum status erase_cached(struct daemon *daemon, struct span prefix, uint64_t limit, json_t **result,
                         struct error *error);
/* *result is {entries, more}. */
enum status list_cached(struct daemon *daemon, struct span prefix, uint64_t limit, json_t **result,
                        struct error *error);
