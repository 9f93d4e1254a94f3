/* Belady's rule: of what is held and what has just come, drop what is next needed last. */
#include <stdlib.h>

#include "lab/replay/replay.h"
#include "support/memory.h"

/* A copy is known by the position of the request that will use it. */
struct belady_heap {
	size_t *positions; /* the latest on top */
	size_t count;
};

static void heap_push(struct belady_heap *heap, size_t position)
{
	size_t at = heap->count++;
	for (; at > 0 && heap->positions[(at - 1) / 2] < position; at = (at - 1) / 2)
		heap->positions[at] = heap->positions[(at - 1) / 2];
	heap->positions[at] = position;
}

static size_t heap_pop(struct belady_heap *heap)
{
	size_t top = heap->positions[0], last = heap->positions[--heap->count], at = 0;
	for (size_t child = 1; child < heap->count; at = child, child = 2 * child + 1) {
		child += child + 1 < heap->count &&
		         heap->positions[child + 1] > heap->positions[child];
		if (heap->positions[child] < last)
			break;
		heap->positions[at] = heap->positions[child];
	}
	heap->positions[at] = last;
	return top;
}

/* For each request, the position of the next for its object; 0 if there is none. */
static size_t *next_uses(const struct trace *trace)
{
	size_t *next = allocate(trace->request_count, sizeof(*next));
	size_t *upcoming = allocate(trace->object_count, sizeof(*upcoming));
	for (size_t i = trace->request_count; i-- > 0;) {
		next[i] = upcoming[trace->objects[i]];
		upcoming[trace->objects[i]] = i;
	}
	free(upcoming);
	return next;
}

uint64_t belady_hits(const struct trace *trace, uint64_t capacity)
{
	size_t *next = next_uses(trace);
	bool *awaited = allocate(trace->request_count, sizeof(*awaited));
	/* Positions that have passed stay in the heap, below every one that matters. */
	struct belady_heap heap = {allocate(trace->request_count, sizeof(size_t))};
	uint64_t hits = 0, held = 0;
	for (size_t i = 0; i < trace->request_count; i++) {
		hits += awaited[i];
		held -= awaited[i];
		if (!next[i])
			continue;
		awaited[next[i]] = true;
		heap_push(&heap, next[i]);
		if (held == capacity)
			awaited[heap_pop(&heap)] = false;
		else
			held++;
	}
	free(heap.positions);
	free(awaited);
	free(next);
	return hits;
}
