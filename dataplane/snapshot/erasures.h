/*
 * The prefixes erased since a snapshot was saved, in a file beside it. After a crash they keep the
 * snapshot from bringing erased Data back. docs/reference/restarts.md gives the format.
 */
#pragma once

#include "common/error.h"
#include "ndn/name.h"

/* One more erases the whole snapshot. */
enum { ERASURES_MAX = 1 << 20 };

struct erasures {
	uint64_t *hashes; /* sorted */
	size_t count;
};

/* Returns once the erasure would survive a power cut. `snapshot` is the snapshot's path. */
bool erasures_add(const char *snapshot, struct span prefix, struct error *error);
/* Once a snapshot saved after the last of them is in place. */
void erasures_forget(const char *snapshot);

/* Fails if what was erased cannot be told. Either way, erasures_free must follow. */
bool erasures_load(struct erasures *erasures, const char *snapshot, struct error *error);
bool erasures_cover(const struct erasures *erasures, struct span name);
void erasures_free(struct erasures *erasures);
