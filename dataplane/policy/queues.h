/*
 * The order in which a shard's entries leave: a queue for each rank, oldest first. LRU and FIFO use
 * rank 0 alone. Policies that score entries use the logarithm of the score as the rank, which gives
 * the lowest in constant time to within one rank. Probation and the window have their own queues.
 *
 * Queues are rings through a head entry in the heap, so an entry need not know which one it is in.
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
	unsigned rank_zero; /* ranks rotate through the heads as they age */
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

/* The head of that rank, which the caller is about to add to. */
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

/* For the last entry of a queue. */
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

/* Lowers every rank by one; rank 0 stays, in front of what joins it. */
void queues_age(struct queues *queues);
/* Moves everything to rank 0, keeping the order. */
void queues_flatten(struct queues *queues);
