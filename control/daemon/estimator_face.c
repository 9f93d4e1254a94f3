#include "daemon/estimator_face.h"

#include <math.h>
#include <string.h>

#include "policy/params.h"

/* The level crosses either threshold within a second of a step, and one odd tick crosses none. */
#define SMOOTHING_TIME (500 * MILLISECOND)
#define CONGESTED_ABOVE 0.7
#define CLEAR_BELOW 0.25

#define FULL_QUEUE (4 * MILLISECOND)
#define TOLERATED_QUEUE MILLISECOND
#define FULL_REFUSALS 0.05
#define USUAL_RTT_WEIGHT 0.125

#define SHORTEST_QUEUE (50 * MILLISECOND)
#define PERIOD (300 * MILLISECOND)
#define LONG_TRIPS_MEMORY (60 * SECOND)
#define PEAK_MEMORY (30 * SECOND)
#define CAPACITY_MEMORY (30 * SECOND)
#define CALM_TO_LIFT_BUDGET (3 * SECOND)

enum {
	RTT_SMOOTHING = 4,
	PERIOD_SAMPLES = 4,
	EARLY_STRETCHES = 4,
	FIRST_ALLOWANCE = 32,
	BURST_PACKETS = 8,
	TRIPS_TO_BE_SURE = 10
};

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
	return added <= INT64_MAX ? added : 0; /* a counter that was reset */
}

static void smooth(double *value, double sample, double weight)
{
	*value += (sample - *value) * weight;
}

static void stretch_add(struct stretch *stretch, const struct stretch *more)
{
	latency_add(&stretch->rtt, more->rtt);
	if (more->least && (stretch->least == 0 || more->least < stretch->least))
		stretch->least = more->least;
	stretch->elapsed += more->elapsed;
	stretch->busy += more->busy;
	stretch->bytes += more->bytes;
}

static double mean_rtt(const struct stretch *stretch)
{
	return (double)stretch->rtt.total / (double)stretch->rtt.samples;
}

/* Several workers can be busy at once. */
static double time_busy(const struct stretch *stretch)
{
	return (double)GREATER(LESSER(stretch->busy, stretch->elapsed), 1);
}

static bool was_always_busy(const struct stretch *stretch)
{
	return time_busy(stretch) >= 0.9 * (double)stretch->elapsed;
}

static double rate_while_busy(const struct stretch *stretch)
{
	return 8.0 * SECOND * (double)stretch->bytes / time_busy(stretch);
}

/* By Little's law; it leaves out Interests that are never answered. */
static double in_flight(const struct stretch *stretch)
{
	return (double)stretch->rtt.total / time_busy(stretch);
}

/* How many of this face's own packets a queue of that delay holds. */
static double backlog(const struct stretch *stretch, double delay)
{
	return delay * (double)stretch->rtt.samples / time_busy(stretch);
}

static uint64_t tolerated_queue(const struct face_estimate *estimate)
{
	return GREATER(TOLERATED_QUEUE, estimate->min_rtt / 20);
}

/* Behind a queue, more Interests in flight bring more delay. On a long trip they bring more Data.
 */
static bool rate_followed_load(const struct stretch *before, const struct stretch *after)
{
	double load = in_flight(after) / in_flight(before);
	double rate = rate_while_busy(after) / GREATER(rate_while_busy(before), 1);

	return LESSER(load, rate) > 1.5 || GREATER(load, rate) < 1 / 1.5;
}

static bool has_same_delay(const struct stretch *before, const struct stretch *after)
{
	return before->least > 0 && fabs((double)after->least / (double)before->least - 1) < 0.05;
}

static void accept_distance(struct face_tracker *tracker, uint64_t rtt, uint64_t now)
{
	struct face_estimate *estimate = &tracker->estimate;
	uint64_t tolerance = tolerated_queue(estimate);

	if (rtt > estimate->min_rtt + FULL_QUEUE) {
		/* All that was concluded from the supposed queue is void. */
		tracker->long_trips_until = now + LONG_TRIPS_MEMORY;
		tracker->measured_capacity = 0;
		tracker->budget = INFINITY;
		estimate->level = 0;
	} else if (now < tracker->long_trips_until && rtt + tolerance >= estimate->min_rtt) {
		tracker->long_trips_until = now + LONG_TRIPS_MEMORY;
	}
	if (rtt > estimate->min_rtt + tolerance)
		estimate->min_rtt = rtt;
}

/*
 * min_rtt never rises with time alone, or a lasting queue would come to pass for distance. It rises
 * when a period shows that its delay is no queue of ours.
 */
static void close_period(struct face_tracker *tracker, uint64_t pending, uint64_t now)
{
	const struct stretch *period = &tracker->period;
	bool same_delay = has_same_delay(&tracker->earlier_period, period);
	bool overflows = (double)pending > 2 * in_flight(period) + 2;

	if (!overflows && (in_flight(period) < 1.5 ||
	                   (same_delay && rate_followed_load(&tracker->earlier_period, period))))
		accept_distance(tracker, period->least, now);
	if (!same_delay)
		tracker->earlier_period = *period;
	tracker->period = (struct stretch){0};
}

static bool is_mostly_quicker(const struct stretch *stretch, uint64_t min_rtt)
{
	double halfway = (double)(min_rtt + stretch->least) / 2;

	return mean_rtt(stretch) < LESSER(0.85 * (double)min_rtt, halfway);
}

/* Far quicker replies than before come from a nearer cache, and count once they are the rule. */
static void lower_min_rtt(struct face_tracker *tracker, const struct stretch *stretch, uint64_t now)
{
	uint64_t *min_rtt = &tracker->estimate.min_rtt;
	bool is_early = tracker->stretches++ < EARLY_STRETCHES;
	bool may_fall = now >= tracker->long_trips_until;

	if (*min_rtt == 0 || (may_fall && stretch->least < *min_rtt &&
	                      (is_early || stretch->least + FULL_QUEUE > *min_rtt)))
		*min_rtt = stretch->least;
	if (may_fall && is_mostly_quicker(stretch, *min_rtt)) {
		tracker->quick_for += stretch->elapsed;
		tracker->quick_rtt = GREATER(tracker->quick_rtt, stretch->least);
		if (tracker->quick_for < TRIPS_TO_BE_SURE * *min_rtt)
			return;
		*min_rtt = tracker->quick_rtt;
	}
	tracker->quick_for = tracker->quick_rtt = 0;
}

static void follow_usual_rtt(struct face_tracker *tracker, const struct stretch *stretch)
{
	uint64_t min_rtt = tracker->estimate.min_rtt;

	if (stretch->least <= min_rtt + tolerated_queue(&tracker->estimate))
		smooth(&tracker->usual_rtt, mean_rtt(stretch), USUAL_RTT_WEIGHT);
	tracker->usual_rtt = GREATER(tracker->usual_rtt, (double)min_rtt);
}

static void follow_round_trips(struct face_tracker *tracker, const struct stretch *stretch,
                               uint64_t pending, uint64_t now)
{
	struct face_estimate *estimate = &tracker->estimate;
	uint64_t mean = stretch->rtt.total / stretch->rtt.samples;

	estimate->rtt =
		estimate->rtt ? (estimate->rtt * (RTT_SMOOTHING - 1) + mean) / RTT_SMOOTHING : mean;
	lower_min_rtt(tracker, stretch, now);
	follow_usual_rtt(tracker, stretch);
	stretch_add(&tracker->period, stretch);
	if (tracker->period.elapsed >= PERIOD && tracker->period.rtt.samples >= PERIOD_SAMPLES)
		close_period(tracker, pending, now);
}

/* A run of far sources looks like a queue too, but it ends, and does not fill the link. */
static bool is_credible(const struct face_tracker *tracker)
{
	const struct stretch *episode = &tracker->queue_episode;
	uint64_t min_rtt = tracker->estimate.min_rtt;

	bool is_near_peak = rate_while_busy(episode) >= 0.8 * tracker->peak_rate;

	/* A producer that is scheduled late holds up a few replies together. */
	if (episode->rtt.samples < BURST_PACKETS || time_busy(episode) < SHORTEST_QUEUE)
		return false;
	return episode->elapsed >= TRIPS_TO_BE_SURE * min_rtt ||
	       (is_near_peak && (episode->elapsed >= 3 * min_rtt || tracker->budget < INFINITY));
}

/* A queue adds as much to the mean as to the least. A lull in an upstream cache's hits adds less.
 */
static bool delays_the_mean(const struct face_tracker *tracker, const struct stretch *stretch,
                            double delay)
{
	return mean_rtt(stretch) - tracker->usual_rtt >= delay / 2;
}

/* Even the quickest reply waits in a standing queue, whereas a far source delays only its own. */
static double standing_queue(struct face_tracker *tracker, const struct stretch *stretch)
{
	double delay = (double)stretch->least - (double)tracker->estimate.min_rtt;
	double elapsed = (double)GREATER(stretch->elapsed, 1);
	double kept = PEAK_MEMORY / (PEAK_MEMORY + elapsed);

	tracker->peak_rate =
		GREATER(tracker->peak_rate * kept, 8.0 * SECOND * (double)stretch->bytes / elapsed);
	if (backlog(stretch, delay) < 1.5 || !delays_the_mean(tracker, stretch, delay)) {
		tracker->queue_episode = (struct stretch){0};
		tracker->carried = GREATER(tracker->carried * kept, in_flight(stretch));
		return 0;
	}
	stretch_add(&tracker->queue_episode, stretch);
	return is_credible(tracker) ? delay : 0;
}

/* The delivery rate is the capacity only while packets wait for the link. */
static void measure_capacity(struct face_tracker *tracker, const struct stretch *stretch,
                             bool has_full_queue)
{
	double min_rtt = (double)tracker->estimate.min_rtt;
	double waited = mean_rtt(stretch) - min_rtt;
	bool is_queued_burst = !was_always_busy(stretch) && waited > min_rtt &&
	                       backlog(stretch, waited) >= BURST_PACKETS / 2.0 &&
	                       stretch->rtt.samples >= BURST_PACKETS;

	if (has_full_queue || is_queued_burst) {
		smooth(&tracker->measured_capacity, rate_while_busy(stretch),
		       tracker->measured_capacity > 0 ? 0.2 : 1);
		tracker->unconfirmed_for = 0;
		return;
	}
	tracker->unconfirmed_for += LESSER(stretch->elapsed, SECOND);
	if (tracker->unconfirmed_for > CAPACITY_MEMORY)
		tracker->measured_capacity = 0;
}

/* Takes out of the budget what is sitting in the queue. */
static void cut_budget(struct face_tracker *tracker, double in_use, double excess, uint64_t now)
{
	tracker->budget = GREATER(LESSER(tracker->budget, in_use) - excess, 0);
	tracker->calm_since = now;
}

/* Slowly at first, since the last cut was made close to the link's limit. */
static void raise_budget(struct face_tracker *tracker, const struct tick *tick)
{
	if (tracker->estimate.congested) {
		tracker->budget = 0;
		tracker->calm_since = tick->now;
	}

	double calm = (double)(tick->now - tracker->calm_since) / SECOND;

	if (tick->now - tracker->calm_since >= CALM_TO_LIFT_BUDGET)
		tracker->budget = INFINITY;
	else if (calm > 0)
		tracker->budget +=
			(5 + 2 * calm * tracker->budget) * (double)tick->elapsed / SECOND;
}

/* Close to a known limit, bursts delay the mean reply before any queue stands. */
static bool bursts_are_queueing(const struct face_tracker *tracker, const struct stretch *stretch)
{
	const struct face_estimate *estimate = &tracker->estimate;

	return tracker->budget < INFINITY && estimate->capacity > 0 &&
	       rate_while_busy(stretch) > 0.8 * estimate->capacity &&
	       mean_rtt(stretch) > (double)(estimate->min_rtt + tolerated_queue(estimate));
}

static void judge_stretch(struct face_tracker *tracker, const struct stretch *stretch,
                          uint64_t pending, const struct tick *tick)
{
	struct face_estimate *estimate = &tracker->estimate;

	follow_round_trips(tracker, stretch, pending, tick->now);

	double queue = standing_queue(tracker, stretch);
	double full_queue = (double)GREATER(FULL_QUEUE, estimate->min_rtt / 2);
	bool too_long = queue > (double)tolerated_queue(estimate);

	/* A short buffer overflows early. Loss without any queue is a producer keeping silent. */
	tracker->pressure =
		too_long && estimate->loss_rate > FULL_REFUSALS ? 1 : LESSER(queue / full_queue, 1);
	estimate->queue_delay = (uint64_t)((double)estimate->queue_delay * (1 - tick->weight) +
	                                   queue * tick->weight);
	measure_capacity(tracker, stretch, too_long && tracker->pressure >= 0.5);
	if (too_long) {
		tracker->carried = LESSER(tracker->carried, in_flight(stretch));
		cut_budget(tracker, in_flight(stretch), backlog(stretch, queue), tick->now);
	} else if (bursts_are_queueing(tracker, stretch)) {
		cut_budget(tracker, in_flight(stretch), LESSER(tracker->budget / 10, 2), tick->now);
	}
}

/* Returns how strongly the upstream itself says that it is congested, from 0 to 1. */
static double follow_counters(struct face_tracker *tracker, const struct face_counters *counters,
                              const struct tick *tick)
{
	struct face_estimate *estimate = &tracker->estimate;
	uint64_t refusals = take(&tracker->seen.in_congestion_nacks, counters->in_congestion_nacks);
	double scale = (double)SECOND / (double)tick->elapsed;

#define X(name)                                                    \
	uint64_t name = take(&tracker->seen.name, counters->name); \
	smooth(&tracker->per_second.name, (double)(name)*scale, tick->weight);
	FOLLOWED_COUNTERS(X)
#undef X
	stretch_add(
		&tracker->open,
		&(struct stretch){.elapsed = tick->elapsed, .busy = busy_time, .bytes = in_bytes});

	/* The floors let each ratio fade once the face is idle. */
	double ended = GREATER(tracker->per_second.in_data + tracker->per_second.in_nacks +
	                               tracker->per_second.timeouts,
	                       0.1);
	double busy = LESSER(GREATER(tracker->per_second.busy_time, 0.01 * SECOND), SECOND);

	estimate->delivery_rate = 8 * tracker->per_second.in_bytes;
	estimate->loss_rate = tracker->per_second.timeouts / ended;
	estimate->nack_rate = tracker->per_second.in_nacks / ended;
	estimate->mark_rate = LESSER(tracker->per_second.in_marks / ended, 1);
	estimate->flows = tracker->per_second.flow_time / busy;

	/* NFD marks one packet in 100 ms at first, however many pass. */
	if (in_marks > 0 && in_data > 0)
		return 1;
	return refusals ? LESSER((double)refusals / (double)(refusals + in_data) / FULL_REFUSALS, 1)
	                : 0;
}

static void share_capacity(struct face_tracker *tracker, uint64_t configured)
{
	struct face_estimate *estimate = &tracker->estimate;

	if (configured) {
		estimate->capacity = (double)configured;
		estimate->capacity_basis = CAPACITY_CONFIGURED;
	} else if (tracker->measured_capacity > 0) {
		tracker->measured_capacity =
			GREATER(tracker->measured_capacity, estimate->delivery_rate);
		estimate->capacity = tracker->measured_capacity;
		estimate->capacity_basis = CAPACITY_MEASURED;
	} else {
		estimate->capacity = 0;
		estimate->capacity_basis = CAPACITY_UNKNOWN;
	}

	double share = estimate->capacity / 1000 / GREATER(estimate->flows, 1);

	estimate->fair_share = share > 0 ? (uint32_t)LESSER(GREATER(share, 1), INT32_MAX) : 0;
}

static void set_level(struct face_tracker *tracker, double signalled, const struct tick *tick)
{
	struct face_estimate *estimate = &tracker->estimate;

	smooth(&estimate->level, GREATER(tracker->pressure, signalled), tick->weight);
	estimate->congested =
		estimate->level > (estimate->congested ? CLEAR_BELOW : CONGESTED_ABOVE);
	if (signalled > 0)
		cut_budget(tracker, PREFETCH_WINDOW_MAX,
		           LESSER(tracker->budget, PREFETCH_WINDOW_MAX) * signalled / 2, tick->now);
	raise_budget(tracker, tick);
	estimate->prefetch_allowance =
		(uint32_t)LESSER(FIRST_ALLOWANCE + 1.5 * tracker->carried, INT32_MAX);
	estimate->prefetch_budget = (uint32_t)LESSER(tracker->budget, PREFETCH_BUDGET_NONE);
}

void face_tracker_init(struct face_tracker *tracker, uint32_t face)
{
	*tracker = (struct face_tracker){
		.estimate = {.face = face, .prefetch_budget = PREFETCH_BUDGET_NONE},
		.budget = INFINITY,
		.is_at_rest = true,
	};
}

void face_tracker_recall_congestion(struct face_tracker *tracker, uint64_t min_rtt, uint64_t now)
{
	tracker->estimate.min_rtt = min_rtt;
	tracker->estimate.level = CONGESTED_ABOVE;
	tracker->estimate.congested = true;
	tracker->estimate.prefetch_budget = 0;
	tracker->budget = 0;
	tracker->calm_since = now;
	tracker->is_at_rest = false;
}

struct latency_sum face_tracker_skip(struct face_tracker *tracker,
                                     const struct face_counters *counters)
{
#define X(name) tracker->seen.name = counters->name;
	FOLLOWED_COUNTERS(X)
#undef X
	tracker->seen.in_congestion_nacks = counters->in_congestion_nacks;
	tracker->estimate.rtt_samples = counters->rtt_samples;
	return latency_take(&tracker->seen.rtt,
	                    (struct latency_sum){counters->rtt_samples, counters->rtt_total});
}

/* Ends the decay, which also keeps the values clear of slow subnormal numbers. */
static void come_to_rest(struct face_tracker *tracker)
{
	const struct face_estimate *old = &tracker->estimate;

	memset(&tracker->per_second, 0, sizeof(tracker->per_second));
	tracker->estimate = (struct face_estimate){
		.face = old->face,
		.rtt = old->rtt,
		.rtt_samples = old->rtt_samples,
		.min_rtt = old->min_rtt,
		.prefetch_allowance = old->prefetch_allowance,
		.prefetch_budget = PREFETCH_BUDGET_NONE,
	};
	tracker->budget = INFINITY;
	tracker->is_at_rest = true;
}

static struct latency_sum follow_fetches(struct face_tracker *tracker,
                                         const struct face_counters *counters,
                                         const struct tick *tick)
{
	struct face_estimate *estimate = &tracker->estimate;
	struct stretch *open = &tracker->open;
	double signalled = follow_counters(tracker, counters, tick);
	struct latency_sum added =
		latency_take(&tracker->seen.rtt,
	                     (struct latency_sum){counters->rtt_samples, counters->rtt_total});

	tracker->is_at_rest = false;
	estimate->rtt_samples = counters->rtt_samples;
	if (added.samples > 0) {
		uint64_t mean = GREATER(added.total / added.samples, 1);

		open->rtt = added;
		open->least = counters->rtt_least ? LESSER(counters->rtt_least, mean) : mean;
		judge_stretch(tracker, open, counters->pending, tick);
		*open = (struct stretch){0};
	} else if (counters->pending == 0 || open->elapsed > SECOND + 2 * estimate->rtt) {
		/* Until then the last reading stands: a slow link has ticks without a reply. */
		tracker->pressure = 0;
		estimate->queue_delay =
			(uint64_t)((double)estimate->queue_delay * (1 - tick->weight));
		if (counters->pending == 0)
			*open = (struct stretch){0};
	}
	set_level(tracker, signalled, tick);
	if (counters->pending == 0 && tracker->per_second.busy_time < 1 && estimate->level < 1e-3 &&
	    added.samples == 0)
		come_to_rest(tracker);
	return added;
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
