/*
 * The newest version recently seen of each versioned object, so that older versions can be evicted
 * first. An object's versions hash to different shards, so all workers share this table, without a
 * lock. It is lossy, and only a hint.
 */
#pragma once

#include <stdatomic.h>

#include "table/arena.h"
#include "table/name_key.h"

struct versions {
	_Atomic uint64_t *slots; /* a 12-bit tag, then a 52-bit version */
	uint32_t slot_count;
};

enum version_status { UNVERSIONED, VERSION_NEWEST, VERSION_SUPERSEDED };

void versions_layout(struct versions *versions, struct arena *arena, uint32_t slots);

/* These take a valid name, which is versioned if it ends in a version, or that and a segment. */
bool name_split_version(struct span name, struct span *unversioned, uint64_t *version);
void versions_note(const struct versions *versions, const struct name_hasher *hasher,
                   struct span name);
enum version_status versions_judge(const struct versions *versions,
                                   const struct name_hasher *hasher, struct span name);
