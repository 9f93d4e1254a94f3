/* The run directory, which one instance holds at a time. */
#pragma once

#include <limits.h>

#include "config/config.h"

struct run_dir {
	int lock;
	/*
	 * The configuration as last started or reloaded. A restarted brink-control reads this, so
	 * that it agrees with the data plane whatever has happened to the original since.
	 */
	char config_copy[PATH_MAX];
};

/* Children inherit the lock, so the directory is free only when the last of them has gone. */
bool run_dir_claim(struct run_dir *dir, const struct config *config, struct error *error);
void run_dir_release(struct run_dir *dir);
