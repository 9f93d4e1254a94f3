/*
 * Loads and saves the cache on a thread of its own, so that neither workers nor commands wait for a
 * disk. A worker copies one small batch at a time, between its bursts. Calls belong to the command
 * thread.
 */
#pragma once

#include "worker/dataplane.h"

struct snapshotter_report {
	const char *path;
	uint64_t entries, bytes;
	bool has_failed;
	struct error error;
};

/* Sets dataplane->snapshotter, and starts to load. */
bool snapshotter_start(struct dataplane *dataplane, const char *path, struct error *error);

/* True once the load or save in hand is over. */
bool snapshotter_is_idle(struct snapshotter *snapshotter);
bool snapshotter_is_loading(struct snapshotter *snapshotter);

/*
 * Before an erase: sees to it that no snapshot, whether being loaded, being saved or on disk,
 * brings anything under `prefix` back. Accepts NULL.
 */
bool snapshotter_erase(struct snapshotter *snapshotter, struct span prefix, struct error *error);

/* These two need snapshotter_is_idle to have been true. The report is of the latest save. */
bool snapshotter_save(struct snapshotter *snapshotter, struct error *error);
const struct snapshotter_report *snapshotter_report(const struct snapshotter *snapshotter);

/* While the workers still run: saves for the last time. Accepts NULL. */
void snapshotter_stop(struct snapshotter *snapshotter);
