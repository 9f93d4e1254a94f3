/*
 * Measures how busy a worker is. CPU time cannot say, since a polling worker uses all of its core
 * whatever the load. A turn of the loop counts as busy if it found any work, and lasts until the
 * next begins, so the meter needs only the time that each turn reads anyway.
 */
#pragma once

#include "api/io_counters.h"

struct load_meter {
	uint64_t turn_started;
	bool turn_worked;
	uint64_t next_mark; /* when to publish again */
	uint64_t mark_count;
	/* The totals at each of the last seconds, in a circle. */
	struct load_mark {
		uint64_t time, busy_time, frames;
	} marks[LOAD_LONG_SECONDS + 1];
};

/* Ends one second of measuring. `frames` is the worker's total. */
void load_meter_publish(struct load_meter *meter, struct worker_load *load, uint64_t frames);

ALWAYS_INLINE void load_meter_start_turn(struct load_meter *meter, struct worker_load *load,
                                         const struct forwarder_counters *counters, uint64_t now)
{
	if (meter->turn_worked)
		load->busy_time += now - meter->turn_started;
	meter->turn_started = now;
	if (UNLIKELY(now >= meter->next_mark))
		load_meter_publish(meter, load, counters->frames_received);
}
