/*
 * Loads and saves the cache on a thread of its own, so that neither workers nor commands wait for a
 * disk. A worker copies one small batch at a time, between its bursts. Calls belong to the command
 * thread.
 */
#pragma once

#include "worker/dataplane.h"

struct keeper_report {
	const char *path;
	uint64_t entries, bytes;
	bool has_failed;
	struct error error;
};

/* Sets dataplane->keeper, and starts to load. */
bool keeper_start(struct dataplane *dataplane, const char *path, struct error *error);

/* True once the load or save in hand is over. */
bool keeper_is_idle(struct keeper *keeper);
bool keeper_is_loading(struct keeper *keeper);
/* Accepts NULL. */
void keeper_finish_loading(struct keeper *keeper);

/* These two need keeper_is_idle to have been true. The report is of the latest save. */
bool keeper_save(struct keeper *keeper, struct error *error);
const struct keeper_report *keeper_report(const struct keeper *keeper);

/* While the workers still run: saves for the last time. Accepts NULL. */
void keeper_stop(struct keeper *keeper);
