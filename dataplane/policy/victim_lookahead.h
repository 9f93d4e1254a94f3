/*
 * Loads what coming evictions will touch.
 *
 * A prefetch that misses the TLB stalls the processor unless others are right beside it, so walking
 * the queue ahead of the victims would stall at every step. Instead each entry points to the one
 * that joined its queue VICTIM_LOOKAHEAD_LEAD places later, and those are requested in batches. A
 * follower is only a guess: it may since have moved or been freed, and is never written to.
 */
#pragma once

#include "policy/history.h"
#include "policy/queues.h"
#include "table/store.h"

enum {
	VICTIM_LOOKAHEAD_BATCH = 16,
	/* One batch to gather, one for the entries to load, and a margin for their buckets. */
	VICTIM_LOOKAHEAD_LEAD = 2 * VICTIM_LOOKAHEAD_BATCH + 4,
	/* Newcomers mostly join the window, which has trail 0, or a few neighbouring ranks. */
	VICTIM_LOOKAHEAD_TRAILS = 8,
};

struct victim_lookahead {
	/*
	 * The latest entries to join each queue, or 0. Until it has a follower, an entry holds its
	 * place here in that field, so that it can be struck off when it leaves the store.
	 */
	block_ref waiting[VICTIM_LOOKAHEAD_TRAILS * VICTIM_LOOKAHEAD_LEAD];
	uint8_t oldest[VICTIM_LOOKAHEAD_TRAILS];
	unsigned gathered;
	block_ref gathering[VICTIM_LOOKAHEAD_BATCH], loading[VICTIM_LOOKAHEAD_BATCH];
	unsigned promoted;
	block_ref next_to_promote[VICTIM_LOOKAHEAD_BATCH];
};

/* For a new entry, just after it has joined the end of a queue. */
void victim_lookahead_note_newcomer(struct victim_lookahead *victim_lookahead,
                                    const struct store *store, struct entry *entry);

/* The victim lookahead writes to recent newcomers, so it must hear when one leaves or when any are
 * moved. */
void victim_lookahead_note_removal(struct victim_lookahead *victim_lookahead,
                                   const struct entry *entry);
void victim_lookahead_note_moves(struct victim_lookahead *victim_lookahead);

/* For each entry that moves from the window to the ranks. */
void victim_lookahead_note_promotion(struct victim_lookahead *victim_lookahead,
                                     const struct store *store, const struct entry *entry);

/* For each victim, before it is removed. `history` is NULL when victims are not remembered. */
void victim_lookahead_advance(struct victim_lookahead *victim_lookahead, const struct store *store,
                              const struct queues *queues, const struct history *history,
                              const struct entry *victim);
