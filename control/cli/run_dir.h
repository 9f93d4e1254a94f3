/* The run directory, which one instance holds at a time. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "config/config.h"

struct run_dir {
	int lock;
	/*
	 * The configuration as last started or reloaded. A restarted brink-control reads this, so
	 * that it agrees with the data plane whatever has happened to the original since.
	 */
	char config_copy[PATH_MAX];
};

/* Waits for the children of a killed instance to end, since they hold its sockets and devices. */
bool run_dir_claim(struct run_dir *dir, const struct config *config, struct error *error);
/* For the next instance to wait for. 0 stands for one that is not running. */
bool run_dir_note_children(const struct run_dir *dir, pid_t control, pid_t dataplane);
void run_dir_release(struct run_dir *dir);
