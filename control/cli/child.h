/* A supervised process. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "common/error.h"

struct child {
	const char *name;
	char path[PATH_MAX];
	const char *arguments[7]; /* after argv[0], ended by NULL */
	pid_t pid; /* 0 while it is not running */
	int status; /* as waitpid gave it */
	uint64_t started;
	uint64_t restart_at, restart_delay;
	uint64_t closing_time; /* beyond the usual, for work that it does when asked to end */
};

/* The kernel kills it if this process dies. */
bool child_start(struct child *child, struct error *error);

/* True once, when it has ended. */
bool child_reap(struct child *child);

/* True if it has ended within `patience`. */
bool child_await(struct child *child, uint64_t patience);

/* Asks it to end, and kills it if it does not. False unless it ended cleanly or was not running. */
bool child_stop(struct child *child);

/* "exited with status 1", "was killed by signal 9 (Killed)" */
const char *child_exit_text(const struct child *child);
