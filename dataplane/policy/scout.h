/*
 * Walks the eviction queue ahead of the victims, and loads what removing them will touch.
 *
 * A prefetch that misses the TLB stalls the processor unless others are right beside it, so the
 * addresses are gathered and then requested together. The scout only guesses: its entry may since
 * have moved or been freed, which costs nothing but the guess.
 */
#pragma once

#include "policy/popularity.h"
#include "table/store.h"

enum { SCOUT_BATCH = 16 };

struct scout {
	block_ref at;
	uint32_t evictions; /* since it last set out */
	unsigned count;
	uint64_t hashes[SCOUT_BATCH];
};

/* For each victim, before it is removed. `history` is NULL when victims are not remembered. */
void scout_advance(struct scout *scout, const struct store *store, const struct popularity *history,
                   const struct entry *victim);
