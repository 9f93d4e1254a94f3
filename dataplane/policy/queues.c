/* Finds the lowest occupied rank, and ages the ranks by rotating their queues. */
#include "policy/queues.h"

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

void queue_move_to_front(const struct queues *queues, struct entry *entry)
{
	const struct entry *head = queue_entry(queues, ranking_of(entry)->next);

	queue_unlink(queues, entry);
	queue_append(queues, ranking_of(head)->next, entry);
}

void queue_prepend_all(const struct queues *queues, block_ref from_head, block_ref to_head)
{
	struct ranking *from = ranking_of(queue_entry(queues, from_head));
	struct ranking *to = ranking_of(queue_entry(queues, to_head));

	if (from->next == from_head)
		return;
	ranking_of(queue_entry(queues, from->previous))->next = to->next;
	ranking_of(queue_entry(queues, to->next))->previous = from->previous;
	ranking_of(queue_entry(queues, from->next))->previous = to_head;
	to->next = from->next;
	from->previous = from->next = from_head;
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
		struct entry *oldest = queue_first(queues, 1 + queue);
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
	struct entry *oldest = queue_first(queues, head);

	return LIKELY(oldest) ? oldest : find_lowest(queues);
}

void queues_age(struct queues *queues)
{
	block_ref from_head = 1 + queues->rank_zero;

	queues->rank_zero = (queues->rank_zero + 1) % RANKS;
	queues->lowest -= queues->lowest > 0;
	if (queue_first(queues, from_head))
		queue_prepend_all(queues, from_head, queue_open(queues, 0));
}

void queues_flatten(struct queues *queues)
{
	for (unsigned step = 1; step < RANKS; step++)
		queues_age(queues);
}
