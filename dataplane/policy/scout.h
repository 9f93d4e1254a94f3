/*
 * Loads what coming evictions will touch.
 *
 * A prefetch that misses the TLB stalls the processor unless others are right beside it, so walking
 * the queue ahead of the victims would stall at every step. Instead each entry points to the one
 * that joined its queue SCOUT_LEAD places later, and those are requested in batches. A follower
 * is only a guess: it may since have moved or been freed, and is never written to.
 */
#pragma once

#include "policy/history.h"
#include "policy/queues.h"
#include "table/store.h"

enum {
	SCOUT_BATCH = 16,
	/* One batch to gather, one for the entries to load, and a margin for their buckets. */
	SCOUT_LEAD = 2 * SCOUT_BATCH + 4,
	/* Newcomers mostly join the window, which has trail 0, or a few neighbouring ranks. */
	SCOUT_TRAILS = 8,
};

struct scout {
	/*
	 * The latest entries to join each queue, or 0. Until it has a follower, an entry holds its
	 * place here in that field, so that it can be struck off when it leaves the store.
	 */
	block_ref waiting[SCOUT_TRAILS * SCOUT_LEAD];
	uint8_t oldest[SCOUT_TRAILS];
	unsigned gathered;
	block_ref gathering[SCOUT_BATCH], loading[SCOUT_BATCH];
	unsigned promoted;
	block_ref next_to_promote[SCOUT_BATCH];
};

/* For a new entry, just after it has joined the end of a queue. */
void scout_note_newcomer(struct scout *scout, const struct store *store, struct entry *entry);

/* The scout writes to recent newcomers, so it must hear when one leaves or when any are moved. */
void scout_note_removal(struct scout *scout, const struct entry *entry);
void scout_note_moves(struct scout *scout);

/* For each entry that moves from the window to the ranks. */
void scout_note_promotion(struct scout *scout, const struct store *store,
                          const struct entry *entry);

/* For each victim, before it is removed. `history` is NULL when victims are not remembered. */
void scout_advance(struct scout *scout, const struct store *store, const struct queues *queues,
                   const struct history *history, const struct entry *victim);
