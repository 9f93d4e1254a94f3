/*
 * A timing wheel, so that setting and cancelling take constant time. A tick is about a millisecond,
 * and a timer fires at the first tick after its deadline. A deadline beyond the wheel's 4 s waits
 * in the farthest slot, and is set again from there.
 */
#pragma once

#include "common/basics.h"

enum { TIMER_SLOTS = 4096, TIMER_TICK_BITS = 20 };

struct timer {
	struct timer *next, **link; /* `link` is what points here; NULL while in no list */
	uint64_t deadline;
};

struct timers {
	uint64_t tick; /* all earlier ticks have been served */
	uint64_t filled_words; /* bit w is set if filled[w] is not 0 */
	uint64_t filled[TIMER_SLOTS / 64];
	struct timer *slots[TIMER_SLOTS];
};

void timer_cancel(struct timers *timers, struct timer *timer);

/* Moves the timer to a list of the caller's own, where it never fires. */
void timer_park(struct timers *timers, struct timer *timer, struct timer **list);

void timer_set(struct timers *timers, struct timer *timer, uint64_t deadline);

/*
 * Cancels and returns one due timer, or NULL. Its work is bounded, so call again while timers_next
 * is in the past.
 */
struct timer *timers_take_due(struct timers *timers, uint64_t now);

/* No timer is due before this. NEVER if none is set. */
uint64_t timers_next(const struct timers *timers);
