/*
 * CPU prefetch of the memory that coming evictions will touch.
 *
 * A CPU prefetch that misses the TLB stalls the processor unless others are issued right beside it,
 * so walking the queue ahead of the victims would stall at every step. Instead each entry points to
 * its "follower", which joined its queue VICTIM_LOOKAHEAD_LEAD places later, and followers are
 * loaded in batches. A follower is only a hint: it may since have moved or been freed, so it is
 * never written to.
 */
#pragma once

#include "policy/history.h"
#include "policy/queues.h"
#include "table/store.h"

enum {
	VICTIM_LOOKAHEAD_BATCH = 16,
	/* One batch to gather, one for the entries to load, and a margin for their buckets. */
	VICTIM_LOOKAHEAD_LEAD = 2 * VICTIM_LOOKAHEAD_BATCH + 4,
	/*
	 * Queues tracked at once. New entries mostly join the window (trail 0) or a few adjacent
	 * ranks.
	 */
	VICTIM_LOOKAHEAD_TRAILS = 8,
};

struct victim_lookahead {
	/*
	 * For each trail, a ring of the latest entries, which have no follower yet; 0 if empty.
	 * Such an entry's `follower` field holds its index here, so that removal can clear the
	 * slot.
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

/* Entries in `waiting` get written to, so call these when an entry is removed or any are moved. */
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
