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
 * The capabilities needed to read a file (R_OK), or to create and remove it (W_OK):
 * CAP_DAC_OVERRIDE if its permissions forbid that, and otherwise none. Accepts NULL.
 */
uint64_t privileges_for_file(const char *path, int mode);

/* Drops other capabilities in every thread, libraries' too. No thread may be created meanwhile. */
bool privileges_keep_only(uint64_t kept, struct error *error);
