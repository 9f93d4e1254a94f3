#include "worker/load_meter.h"

static const struct load_mark *mark_before(const struct load_meter *meter, uint64_t seconds)
{
	uint64_t index = meter->mark_count - LESSER(seconds, meter->mark_count);

	return &meter->marks[index % COUNT_OF(meter->marks)];
}

static uint64_t busy_ppm(const struct load_mark *from, const struct load_mark *to)
{
	return (uint64_t)(1e6 * (double)(to->busy_time - from->busy_time) /
	                  (double)(to->time - from->time));
}

void load_meter_publish(struct load_meter *meter, struct worker_load *load, uint64_t frames)
{
	const struct load_mark mark = {meter->turn_started, load->busy_time, frames};

	if (meter->mark_count > 0) {
		const struct load_mark *last = mark_before(meter, 1);

		load->busy_ppm = busy_ppm(last, &mark);
		load->long_busy_ppm = busy_ppm(mark_before(meter, LOAD_LONG_SECONDS), &mark);
		load->frame_rate = (uint64_t)((double)(frames - last->frames) * SECOND /
		                              (double)(mark.time - last->time));
		load->measured_at = mark.time;
	}
	meter->marks[meter->mark_count++ % COUNT_OF(meter->marks)] = mark;
	meter->next_mark = mark.time + SECOND;
}
