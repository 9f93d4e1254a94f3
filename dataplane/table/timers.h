/*
 * A timing wheel: setting and cancelling take constant time. A timer fires at the first tick at or
 * after its deadline, a tick being about a millisecond. Later deadlines go round again.
 */
#pragma once

#include "common/basics.h"

enum { TIMER_SLOTS = 4096, TIMER_TICK_BITS = 20 };

struct timer {
	struct timer *next, **link; /* `link` is what points here; NULL while in no list */
	uint64_t deadline;
};

struct timers {
	uint64_t tick; /* every earlier one has been served */
	uint64_t filled_words; /* of `filled` */
	uint64_t filled[TIMER_SLOTS / 64];
	struct timer *slots[TIMER_SLOTS];
};

void timer_cancel(struct timers *timers, struct timer *timer);

/* Moves the timer to a list of the caller's own, where it never fires. */
void timer_park(struct timers *timers, struct timer *timer, struct timer **list);

void timer_set(struct timers *timers, struct timer *timer, uint64_t deadline);

/* Cancels and returns one timer that is due, or NULL. Call again while timers_next is past. */
struct timer *timers_take_due(struct timers *timers, uint64_t now);

/* No timer is due before this. NEVER if none is set. */
uint64_t timers_next(const struct timers *timers);
