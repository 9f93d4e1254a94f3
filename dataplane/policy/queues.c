#include "policy/queues.h"

enum { PROBATION_HEAD = QUEUE_HEADS };

void queues_start(struct queues *queues, const struct heap *heap)
{
	*queues = (struct queues){.heap = heap};
	for (block_ref head = 1; head <= QUEUE_HEADS; head++)
		ranking_of(queue_entry(queues, head))->previous =
			ranking_of(queue_entry(queues, head))->next = head;
}

void queue_relink(const struct queues *queues, const struct entry *entry)
{
	block_ref block = heap_ref(queues->heap, entry);

	ranking_of(queue_entry(queues, ranking_of(entry)->previous))->next = block;
	ranking_of(queue_entry(queues, ranking_of(entry)->next))->previous = block;
}

void queue_push_probation(struct queues *queues, struct entry *entry)
{
	queue_append(queues, PROBATION_HEAD, entry);
}

struct entry *queue_after(const struct queues *queues, const struct entry *entry)
{
	return ranking_of(entry)->next > QUEUE_HEADS ? queue_entry(queues, ranking_of(entry)->next)
	                                             : NULL;
}

struct entry *queue_oldest_on_probation(const struct queues *queues)
{
	return queue_after(queues, queue_entry(queues, PROBATION_HEAD));
}

static NEVER_INLINE struct entry *find_lowest(struct queues *queues)
{
	for (unsigned at = queues->lowest; at < RANKS;) {
		unsigned queue = (queues->rank_zero + at) % RANKS;
		uint64_t ahead = queues->maybe_filled[queue / 64] >> queue % 64;

		if ((ahead & 1) == 0) {
			at += ahead != 0 ? (unsigned)__builtin_ctzll(ahead) : 64 - queue % 64;
			continue;
		}
		struct entry *oldest = queue_after(queues, queue_entry(queues, 1 + queue));
		if (oldest) {
			queues->lowest = at;
			return oldest;
		}
		queues->maybe_filled[queue / 64] &= ~(UINT64_C(1) << queue % 64);
	}
	return NULL;
}

struct entry *queue_lowest(struct queues *queues)
{
	block_ref head = 1 + (queues->rank_zero + queues->lowest) % RANKS;
	struct entry *oldest = queue_after(queues, queue_entry(queues, head));

	return LIKELY(oldest) ? oldest : find_lowest(queues);
}

void queues_age(struct queues *queues)
{
	block_ref from_head = 1 + queues->rank_zero;
	struct entry *from = queue_entry(queues, from_head);

	queues->rank_zero = (queues->rank_zero + 1) % RANKS;
	queues->lowest -= queues->lowest > 0;
	if (ranking_of(from)->next == from_head)
		return;

	block_ref to_head = 1 + queues->rank_zero;
	struct entry *to = queue_entry(queues, to_head);
	ranking_of(queue_entry(queues, ranking_of(from)->previous))->next = ranking_of(to)->next;
	ranking_of(queue_entry(queues, ranking_of(to)->next))->previous =
		ranking_of(from)->previous;
	ranking_of(queue_entry(queues, ranking_of(from)->next))->previous = to_head;
	ranking_of(to)->next = ranking_of(from)->next;
	ranking_of(from)->previous = ranking_of(from)->next = from_head;
	queues->maybe_filled[queues->rank_zero / 64] |= UINT64_C(1) << queues->rank_zero % 64;
}

void queues_flatten(struct queues *queues)
{
	for (unsigned step = 1; step < RANKS; step++)
		queues_age(queues);
}
