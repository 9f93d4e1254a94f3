/*
 * The part of the cache that `auto` runs as LRU, and where all Data starts.
 *
 * It has a queue for each epoch. A hit writes only to its own entry, which moves to its epoch's
 * queue when it comes up as the oldest.
 */
#pragma once

#include "policy/lru_model.h"
#include "policy/queues.h"

struct window {
	struct load held, target;
	float share; /* of the cache, which `target` follows */
	float widened, narrowed; /* what misses and hits have lately called for, as shares */
	uint32_t span; /* epochs before this one that may have a queue */
};

/* Its last request must lie within the span. */
void window_add(struct window *window, struct queues *queues, struct entry *entry);

/* The caller unlinks it. */
static inline void window_leave(struct window *window, struct entry *entry)
{
	load_add(&window->held, -(int64_t)entry->units, -1);
	ranking_of(entry)->in_window = false;
}

/* The first in line, which may have been hit since it took its place. NULL if it is empty. */
struct entry *window_first(struct window *window, const struct queues *queues, uint32_t now);
/* The least recently used. NULL too if it takes more moves than that to find. */
struct entry *window_oldest(struct window *window, struct queues *queues, uint32_t now,
                            unsigned max_moves);

/* Just before the epoch after `now` starts. */
void window_age(struct window *window, struct queues *queues, uint32_t now);

/* Puts all its entries at the front of rank 0, for another policy. */
void window_close(struct window *window, struct queues *queues, uint32_t now);
