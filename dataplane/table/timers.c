/* The timing wheel. A two-level bitmap finds the next slot that has timers. */
#include "table/timers.h"

_Static_assert(TIMER_SLOTS == 64 * 64, "one word sums up the bitmap");

/* Distant deadlines pile up in a few slots, so setting them again is spread over several calls. */
enum { MOVED_PER_CALL = 256 };

void timer_cancel(struct timers *timers, struct timer *timer)
{
	if (!timer->link)
		return;
	*timer->link = timer->next;
	if (timer->next) {
		timer->next->link = timer->link;
	} else {
		size_t slot = ((uintptr_t)timer->link - (uintptr_t)timers->slots) / sizeof(void *);

		if (slot < TIMER_SLOTS) {
			timers->filled[slot / 64] &= ~(UINT64_C(1) << slot % 64);
			if (timers->filled[slot / 64] == 0)
				timers->filled_words &= ~(UINT64_C(1) << slot / 64);
		}
	}
	timer->link = NULL;
}

void timer_park(struct timers *timers, struct timer *timer, struct timer **list)
{
	timer_cancel(timers, timer);
	timer->next = *list;
	timer->link = list;
	if (*list)
		(*list)->link = &timer->next;
	*list = timer;
}

void timer_set(struct timers *timers, struct timer *timer, uint64_t deadline)
{
	uint64_t tick = (deadline >> TIMER_TICK_BITS) + 1;

	tick = GREATER(tick, timers->tick);
	unsigned slot = LESSER(tick, timers->tick + TIMER_SLOTS - 1) % TIMER_SLOTS;
	timer->deadline = deadline;
	timer_park(timers, timer, &timers->slots[slot]);
	timers->filled[slot / 64] |= UINT64_C(1) << slot % 64;
	timers->filled_words |= UINT64_C(1) << slot / 64;
}

/* The next tick that has timers. At least one timer must be set. */
static uint64_t next_filled(const struct timers *timers)
{
	uint64_t ahead = timers->filled[timers->tick % TIMER_SLOTS / 64] >> timers->tick % 64;

	if (ahead != 0)
		return timers->tick + (unsigned)__builtin_ctzll(ahead);

	uint64_t word = timers->tick / 64 + 1;
	unsigned turn = word % 64;
	word += (unsigned)__builtin_ctzll(timers->filled_words >> turn |
	                                  timers->filled_words << (64 - turn) % 64);
	return word * 64 + (unsigned)__builtin_ctzll(timers->filled[word % 64]);
}

static NEVER_INLINE struct timer *take_due_before(struct timers *timers, uint64_t now,
                                                  uint64_t limit)
{
	for (unsigned moved = 0; timers->tick < limit && moved < MOVED_PER_CALL; moved++) {
		uint64_t tick = timers->filled_words != 0 ? next_filled(timers) : limit;

		timers->tick = LESSER(tick, limit);
		if (tick >= limit)
			break;
		struct timer *timer = timers->slots[tick % TIMER_SLOTS];
		if (timer->deadline <= now) {
			timer_cancel(timers, timer);
			return timer;
		}
		timer_set(timers, timer, timer->deadline);
	}
	return NULL;
}

struct timer *timers_take_due(struct timers *timers, uint64_t now)
{
	uint64_t limit = (now >> TIMER_TICK_BITS) + 1;

	return UNLIKELY(timers->tick < limit) ? take_due_before(timers, now, limit) : NULL;
}

uint64_t timers_next(const struct timers *timers)
{
	return timers->filled_words != 0 ? next_filled(timers) << TIMER_TICK_BITS : NEVER;
}
