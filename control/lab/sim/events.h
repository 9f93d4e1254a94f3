/* What happens next: a binary heap. Events at the same time come in order of their `source`. */
#pragma once

#include <string.h>

#include "lab/sim/arena.h"

struct event {
	uint64_t time, source;
};

struct events {
	struct event *heap;
	size_t count, capacity;
};

ALWAYS_INLINE bool event_before(struct event a, struct event b)
{
	return ((unsigned __int128)a.time << 64 | a.source) <
	       ((unsigned __int128)b.time << 64 | b.source);
}

static inline void events_push(struct events *events, struct sim_arena *arena, struct event event)
{
	size_t at = events->count++;

	if (UNLIKELY(at == events->capacity)) {
		struct event *old = events->heap;

		events->capacity = 2 * at + 64;
		events->heap = arena_take(arena, events->capacity * sizeof(event));
		if (old)
			memcpy(events->heap, old, at * sizeof(event));
	}
	for (; at > 0 && event_before(event, events->heap[(at - 1) / 2]); at = (at - 1) / 2)
		events->heap[at] = events->heap[(at - 1) / 2];
	events->heap[at] = event;
}

static inline struct event events_pop(struct events *events)
{
	struct event *heap = events->heap;
	struct event first = heap[0];
	struct event last = heap[--events->count];
	size_t at = 0;

	/* The slot past the end still holds `last`, so a missing right child does no harm. */
	for (size_t child = 1; child < events->count; child = 2 * at + 1) {
		child += event_before(heap[child + 1], heap[child]);
		if (!event_before(heap[child], last))
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = last;
	return first;
}
