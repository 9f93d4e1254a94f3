/* Smooths one face's counters into rates, a congestion level and a fair share. */
#include "estimator/face.h"

#include <math.h>
#include <string.h>

/* After a step, the level crosses its threshold within a second. One odd tick crosses none. */
#define SMOOTHING_TIME (500 * MILLISECOND)
#define CONGESTED_ABOVE 0.7
#define CLEAR_BELOW 0.25

enum { RTT_SMOOTHING = 4 };

struct tick tick_between(uint64_t before, uint64_t now)
{
	uint64_t elapsed = now > before ? now - before : 0;

	return (struct tick){now, elapsed, -expm1(-(double)elapsed / SMOOTHING_TIME)};
}

struct latency_sum latency_take(struct latency_sum *seen, struct latency_sum current)
{
	struct latency_sum added = {current.samples - seen->samples, current.total - seen->total};

	if (current.samples < seen->samples) {
		*seen = current;
		return (struct latency_sum){0};
	}
	if (added.samples == 0 || added.total == 0)
		return (struct latency_sum){0};
	*seen = current;
	return added;
}

static uint64_t take(uint64_t *seen, uint64_t current)
{
	uint64_t added = current - *seen;

	*seen = current;
	return added <= INT64_MAX ? added : 0; /* 0 if the counter was reset */
}

static void move_towards(double *value, double sample, double weight)
{
	*value += (sample - *value) * weight;
}

/* Returns what has happened since the last tick. */
static struct round follow_counters(struct face_tracker *tracker,
                                    const struct face_counters *counters, const struct tick *tick)
{
	double scale = (double)SECOND / (double)tick->elapsed;
	bool was_idle = tracker->seen.pending == 0;

#define X(name)                                                    \
	uint64_t name = take(&tracker->seen.name, counters->name); \
	move_towards(&tracker->per_second.name, (double)(name)*scale, tick->weight);
	FOLLOWED_COUNTERS(X)
#undef X
	tracker->seen.pending = counters->pending;
	return (struct round){
		.elapsed = tick->elapsed,
		.busy = busy_time,
		.replies = in_data,
		.bytes = in_bytes,
		.pair_bytes = pair_bytes,
		.pair_time = pair_time,
		.reader_bytes = reader_bytes,
		.waits = pacing_waits,
		/* Timeouts are not losses, since producers ignore names that they lack. */
		.losses = losses + in_congestion_nacks,
		.marks = (in_data > 0 ? in_marks : 0) + in_congestion_nacks,
		.rtt = latency_take(&tracker->seen.rtt, (struct latency_sum){counters->rtt_samples,
	                                                                     counters->rtt_total}),
		.least_rtt = counters->rtt_least,
		.distance = counters->distance,
		.rtt_after_lull = counters->rtt_after_lull,
		.starts_idle = was_idle,
		.ends_idle = counters->pending == 0,
	};
}

static void set_rates(struct face_tracker *tracker)
{
	struct face_estimate *estimate = &tracker->estimate;
	double lost = tracker->per_second.timeouts + tracker->per_second.losses;
	/* The floors let each ratio fade once the face is idle. */
	double ended =
		GREATER(tracker->per_second.in_data + tracker->per_second.in_nacks + lost, 0.1);
	double busy = LESSER(GREATER(tracker->per_second.busy_time, 0.01 * SECOND), SECOND);

	estimate->delivery_rate = 8 * tracker->per_second.in_bytes;
	estimate->loss_rate = lost / ended;
	estimate->nack_rate = tracker->per_second.in_nacks / ended;
	estimate->mark_rate = LESSER(tracker->per_second.in_marks / ended, 1);
	estimate->flows = tracker->per_second.flow_time / busy;
}

static void follow_path(struct face_tracker *tracker, const struct face_counters *counters,
                        const struct tick *tick)
{
	struct face_estimate *estimate = &tracker->estimate;
	const struct path_model *path = &tracker->path;
	double queue_delay = (double)estimate->queue_delay;
	double readers = (double)GREATER(counters->readers, 1);

	move_towards(&queue_delay, (double)path->queue, tick->weight);
	estimate->queue_delay = (uint64_t)queue_delay;
	estimate->min_rtt = path->min_rtt;
	move_towards(&estimate->level, path->is_full, tick->weight);
	estimate->congested =
		estimate->level > (estimate->congested ? CLEAR_BELOW : CONGESTED_ABOVE);
	estimate->phase = path->phase;
	estimate->pace = path_pace(path, readers / GREATER(estimate->flows, readers));
}

static void share_capacity(struct face_tracker *tracker, uint64_t configured)
{
	struct face_estimate *estimate = &tracker->estimate;
	bool is_sure = tracker->path.full_rounds == ROUNDS_TO_BE_SURE;

	estimate->capacity = configured ? (double)configured : 8 * tracker->path.capacity * is_sure;
	estimate->is_being_measured = tracker->path.is_pipelined;
	if (configured)
		estimate->capacity_basis = CAPACITY_CONFIGURED;
	else
		estimate->capacity_basis =
			estimate->capacity > 0 ? CAPACITY_MEASURED : CAPACITY_UNKNOWN;

	double share = estimate->capacity / 1000 / GREATER(estimate->flows, 1);

	estimate->fair_share = share > 0 ? (uint32_t)LESSER(GREATER(share, 1), INT32_MAX) : 0;
}

void face_tracker_init(struct face_tracker *tracker, uint32_t face)
{
	*tracker = (struct face_tracker){.estimate.face = face, .is_at_rest = true};
}

void face_tracker_recall_congestion(struct face_tracker *tracker, uint64_t min_rtt)
{
	tracker->estimate.min_rtt = tracker->path.min_rtt = min_rtt;
	tracker->estimate.level = CONGESTED_ABOVE;
	tracker->estimate.congested = true;
	tracker->is_at_rest = false;
}

struct latency_sum face_tracker_skip(struct face_tracker *tracker,
                                     const struct face_counters *counters)
{
#define X(name) tracker->seen.name = counters->name;
	FOLLOWED_COUNTERS(X)
#undef X
	tracker->seen.pending = counters->pending;
	tracker->estimate.rtt_samples = counters->rtt_samples;
	return latency_take(&tracker->seen.rtt,
	                    (struct latency_sum){counters->rtt_samples, counters->rtt_total});
}

/* Zeroes an idle face's averages, which would otherwise decay into slow subnormal numbers. */
static void come_to_rest(struct face_tracker *tracker)
{
	const struct face_estimate *old = &tracker->estimate;

	memset(&tracker->per_second, 0, sizeof(tracker->per_second));
	tracker->estimate = (struct face_estimate){
		.face = old->face,
		.rtt = old->rtt,
		.rtt_samples = old->rtt_samples,
		.min_rtt = old->min_rtt,
	};
	tracker->path.phase = PHASE_FREE;
	tracker->is_at_rest = true;
}

static struct latency_sum follow_fetches(struct face_tracker *tracker,
                                         const struct face_counters *counters,
                                         const struct tick *tick)
{
	struct face_estimate *estimate = &tracker->estimate;
	struct round news = follow_counters(tracker, counters, tick);

	tracker->is_at_rest = false;
	estimate->rtt_samples = counters->rtt_samples;
	if (news.rtt.samples > 0) {
		uint64_t mean = news.rtt.total / news.rtt.samples;

		estimate->rtt =
			estimate->rtt ? (estimate->rtt * (RTT_SMOOTHING - 1) + mean) / RTT_SMOOTHING
				      : mean;
	}
	set_rates(tracker);
	path_note_tick(&tracker->path, &news, tick->now);
	follow_path(tracker, counters, tick);
	if (counters->pending == 0 && tracker->per_second.busy_time < 1 && estimate->level < 1e-3 &&
	    news.rtt.samples == 0)
		come_to_rest(tracker);
	return news.rtt;
}

struct latency_sum face_tracker_update(struct face_tracker *tracker,
                                       const struct face_counters *counters, uint64_t capacity,
                                       const struct tick *tick)
{
	struct latency_sum added = {0};
	bool fetches = counters->pending > 0 || counters->busy_time != tracker->seen.busy_time ||
	               counters->rtt_samples != tracker->seen.rtt.samples;

	if (tracker->is_at_rest && !fetches)
		face_tracker_skip(tracker, counters);
	else if (tick->elapsed > 0)
		added = follow_fetches(tracker, counters, tick);
	share_capacity(tracker, capacity);
	return added;
}
