/*
 * Giving up capabilities for good. The user stays the same, since a daemon must still remove the
 * sockets and replace the files that it made.
 */
#pragma once

#include <linux/capability.h>

#include "common/error.h"

/* A thread that starts before privileges_keep_only must leave this unblocked. */
#define PRIVILEGES_SIGNAL SIGRTMIN

#define CAPABILITY(name) (UINT64_C(1) << (name))

/*
 * What it takes to use a file in `mode` (R_OK), or with W_OK to make and remove it: nothing, unless
 * it is only by overriding permissions that this process can. Accepts NULL.
 */
uint64_t privileges_for_file(const char *path, int mode);

/* In every thread, those of libraries too. No other thread may be starting threads meanwhile. */
bool privileges_keep_only(uint64_t kept, struct error *error);
