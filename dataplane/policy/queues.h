/*
 * The order in which a shard's entries leave: a queue for each rank, oldest first, and one for
 * probation. LRU and FIFO use rank 0 alone. Policies that score entries use the logarithm of the
 * score as the rank, which gives the lowest in constant time to within one rank.
 *
 * Queues are rings through a head entry in the heap, so an entry need not know which one it is in.
 */
#pragma once

#include "policy/ranking.h"

enum { RANKS = 512, QUEUE_HEADS = RANKS + 1 };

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

ALWAYS_INLINE void queue_push(struct queues *queues, unsigned rank, struct entry *entry)
{
	unsigned queue = (queues->rank_zero + rank) % RANKS;

	INVARIANT(rank < RANKS);
	queues->maybe_filled[queue / 64] |= UINT64_C(1) << queue % 64;
	queues->lowest = LESSER(queues->lowest, rank);
	queue_append(queues, 1 + queue, entry);
}

/* The store has moved the entry, so its neighbours must point to the new place. */
void queue_relink(const struct queues *queues, const struct entry *entry);

void queue_push_probation(struct queues *queues, struct entry *entry);

/* Each returns NULL if there is none. */
struct entry *queue_oldest_on_probation(const struct queues *queues);
struct entry *queue_lowest(struct queues *queues);
struct entry *queue_after(const struct queues *queues, const struct entry *entry);

/* Lowers every rank by one; rank 0 stays, in front of what joins it. */
void queues_age(struct queues *queues);
/* Moves everything to rank 0, keeping the order. */
void queues_flatten(struct queues *queues);
