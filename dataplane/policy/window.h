/*
 * The window: the part of the cache that `auto` runs as LRU, and that new Data enters first.
 *
 * It has a queue for each period of the LRU model, and is reordered lazily. A hit writes only to
 * its own entry, which moves to that period's queue when it reaches the front.
 */
#pragma once

#include "policy/lru_model.h"
#include "policy/queues.h"

struct window {
	struct load held, target;
	float share; /* of the cache, which `target` follows */
	float widened, narrowed; /* decaying sums of recent steps in each direction */
	uint32_t span; /* the age of the oldest period that may have entries */
};

/* The entry's last request must be at most `span` periods old. */
void window_add(struct window *window, struct queues *queues, struct entry *entry);

/* The caller must unlink the entry. */
static inline void window_leave(struct window *window, struct entry *entry)
{
	load_add(&window->held, -(int64_t)entry->units, -1);
	ranking_of(entry)->in_window = false;
}

/* The entry at the front, which may have been hit since it was queued. NULL if there is none. */
struct entry *window_first(struct window *window, const struct queues *queues, uint32_t now);
/* The least recently used entry. NULL if none, or if finding it takes over `max_moves` moves. */
struct entry *window_oldest(struct window *window, struct queues *queues, uint32_t now,
                            unsigned max_moves);

/* Call just before period `now + 1` starts. */
void window_age(struct window *window, struct queues *queues, uint32_t now);

/* Moves the window's entries to the front of rank 0, when the eviction policy changes. */
void window_close(struct window *window, struct queues *queues, uint32_t now);
