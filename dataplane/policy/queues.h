/*
 * The eviction order of a shard: a FIFO queue for each rank. LRU and FIFO use only rank 0. Scoring
 * policies use the logarithm of the score as the rank, which finds the lowest score in constant
 * time, to within one rank. Probation and the window have queues of their own.
 *
 * Each queue is a circular list through a dummy head entry in the heap, so an entry can be unlinked
 * without knowing its queue.
 */
#pragma once

#include "policy/ranking.h"

enum {
	RANKS = 512,
	WINDOW_QUEUES = 64,
	QUOTA_QUEUES = ENTRY_ACCOUNT_MASK, /* any account but the first may have a quota */
	/* The heads' blocks, after the ranks'. */
	PROBATION_HEAD = RANKS + 1,
	FIRST_WINDOW_HEAD,
	FIRST_QUOTA_HEAD = FIRST_WINDOW_HEAD + WINDOW_QUEUES,
	QUEUE_HEADS = RANKS + 1 + WINDOW_QUEUES + QUOTA_QUEUES,
};

struct queues {
	const struct heap *heap;
	unsigned rank_zero; /* the queue of rank 0; ageing rotates it */
	unsigned lowest; /* no lower rank has an entry */
	uint64_t maybe_filled[RANKS / 64];
};

/* The heap has QUEUE_HEADS reserved units. */
void queues_start(struct queues *queues, const struct heap *heap);

ALWAYS_INLINE struct entry *queue_entry(const struct queues *queues, block_ref block)
{
	return heap_at(queues->heap, block);
}

ALWAYS_INLINE void queue_unlink(const struct queues *queues, const struct entry *entry)
{
	INVARIANT(ranking_of(queue_entry(queues, ranking_of(entry)->previous))->next ==
	          heap_ref(queues->heap, entry));
	ranking_of(queue_entry(queues, ranking_of(entry)->previous))->next =
		ranking_of(entry)->next;
	ranking_of(queue_entry(queues, ranking_of(entry)->next))->previous =
		ranking_of(entry)->previous;
}

ALWAYS_INLINE void queue_append(const struct queues *queues, block_ref head, struct entry *entry)
{
	block_ref self = heap_ref(queues->heap, entry);
	block_ref last = ranking_of(queue_entry(queues, head))->previous;

	ranking_of(entry)->previous = last;
	ranking_of(entry)->next = head;
	ranking_of(queue_entry(queues, last))->next = self;
	ranking_of(queue_entry(queues, head))->previous = self;
}

/* Returns a rank's head, and marks the rank as occupied, for a caller about to add to it. */
ALWAYS_INLINE block_ref queue_open(struct queues *queues, unsigned rank)
{
	unsigned queue = (queues->rank_zero + rank) % RANKS;

	INVARIANT(rank < RANKS);
	queues->maybe_filled[queue / 64] |= UINT64_C(1) << queue % 64;
	queues->lowest = LESSER(queues->lowest, rank);
	return 1 + queue;
}

ALWAYS_INLINE void queue_push(struct queues *queues, unsigned rank, struct entry *entry)
{
	queue_append(queues, queue_open(queues, rank), entry);
}

/* The entry must be the last in its queue. */
void queue_move_to_front(const struct queues *queues, struct entry *entry);
void queue_prepend_all(const struct queues *queues, block_ref from_head, block_ref to_head);
/* The store has moved the entry, so its neighbours must point to the new place. */
void queue_relink(const struct queues *queues, const struct entry *entry);

/* These three return NULL if there is none. */

ALWAYS_INLINE struct entry *queue_after(const struct queues *queues, const struct entry *entry)
{
	block_ref next = ranking_of(entry)->next;

	return next > QUEUE_HEADS ? queue_entry(queues, next) : NULL;
}

ALWAYS_INLINE struct entry *queue_first(const struct queues *queues, block_ref head)
{
	return queue_after(queues, queue_entry(queues, head));
}

struct entry *queue_lowest(struct queues *queues);

/* Lowers every rank by one. Ranks 0 and 1 merge, with rank 0's entries in front. */
void queues_age(struct queues *queues);
/* Moves everything to rank 0, keeping the order. */
void queues_flatten(struct queues *queues);
