/* The LRU window's queues, one for each period. */
#include "policy/window.h"

_Static_assert((int)WINDOW_QUEUES == (int)PERIODS_KEPT, "a period has a queue");

static block_ref head_of(uint32_t period)
{
	return FIRST_WINDOW_HEAD + period % WINDOW_QUEUES;
}

void window_add(struct window *window, struct queues *queues, struct entry *entry)
{
	load_add(&window->held, entry->units, 1);
	ranking_of(entry)->in_window = true;
	queue_append(queues, head_of(ranking_of(entry)->level), entry);
}

struct entry *window_first(struct window *window, const struct queues *queues, uint32_t now)
{
	struct entry *entry;

	while (!(entry = queue_first(queues, head_of(now - window->span))) && window->span > 0)
		window->span--;
	return entry;
}

struct entry *window_oldest(struct window *window, struct queues *queues, uint32_t now,
                            unsigned max_moves)
{
	for (struct entry *entry; (entry = window_first(window, queues, now)); max_moves--) {
		if (now - ranking_of(entry)->level >= window->span)
			return entry;
		if (max_moves == 0)
			break;
		queue_unlink(queues, entry);
		queue_append(queues, head_of(ranking_of(entry)->level), entry);
	}
	return NULL;
}

void window_age(struct window *window, struct queues *queues, uint32_t now)
{
	if (window->span < WINDOW_QUEUES - 1)
		window->span++;
	else
		queue_prepend_all(queues, head_of(now - window->span),
		                  head_of(now - window->span + 1));
}

void window_close(struct window *window, struct queues *queues, uint32_t now)
{
	for (uint32_t age = 0; age <= window->span; age++)
		queue_prepend_all(queues, head_of(now - age), queue_open(queues, 0));
	window->span = 0;
}
