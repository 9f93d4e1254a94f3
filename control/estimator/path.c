/* Measures each round of a face's traffic, and moves between the phases described in path.h. */
#include "estimator/path.h"

#include "policy/params.h"

const char *const phase_names[PHASE_COUNT] = {"free", "cruise", "probe", "drain"};

/*
 * Each phase's gains: the pacing rate over the capacity, and the bytes in flight over the
 * bandwidth-delay product. tests/bench/download.py measures the result, alone and beside NFD and
 * TCP flows.
 */
static const struct gain {
	double rate, flight;
	/* A floor in flight: on a slow link, a gain may add under one reply. */
	double least_replies;
} gains[PHASE_COUNT] = {
	[PHASE_CRUISE] = {1.05, 1.1},
	[PHASE_PROBE] = {1.5, 1.6, 4.5},
	[PHASE_DRAIN] = {0.85, 0.85},
};

/* Delay to tolerate: workers send a millisecond's worth at once, on timers that are as coarse. */
#define SLACK (2 * MILLISECOND)
/* A probe has found more if the capacity rose by this factor. */
#define GROWTH 1.2
/* On a link that other traffic fills too, aim at about half of what the link and its queue hold. */
#define SHARE 0.53
#define SHARED_RATE_GAIN 0.62
#define SHARED_FLIGHT_GAIN 0.75
/* Above this, loss is taken for a full buffer or a policer rather than for chance. */
#define HEAVY_LOSS 0.15
#define DRAIN_INTERVAL (3 * SECOND)
#define PROBE_INTERVAL (500 * MILLISECOND)
#define PACING_MEMORY SECOND
#define CAPACITY_MEMORY (30 * SECOND)

#define LONGEST_ROUND (400 * MILLISECOND)

enum {
	ROUND_REPLIES = 8,
	QUEUE_REPLIES = 4,
	TRIPS_BETWEEN_DRAINS = 20,
	GROWTHS_TO_GO_FREE = 3,
	ROUNDS_TO_BE_ALONE = 3,
};

static uint64_t mean_rtt(const struct round *round)
{
	return round->rtt.total / round->rtt.samples;
}

/* Capped at the elapsed time, since `busy` is summed over workers. */
static double time_busy(const struct round *round)
{
	return (double)GREATER(LESSER(round->busy, round->elapsed), 1);
}

static double rate_of(const struct round *round)
{
	return SECOND * (double)round->bytes / time_busy(round);
}

/* How many of the face's own replies a delay holds, by Little's law. */
static double replies_within(const struct round *round, uint64_t delay)
{
	return (double)delay * (double)round->replies / time_busy(round);
}

static bool is_about(uint64_t delay, uint64_t other)
{
	return delay >= other * 9 / 10 && delay <= other * 11 / 10;
}

static bool has_heavy_loss(const struct round *round)
{
	return round->losses >= QUEUE_REPLIES &&
	       (double)round->losses > HEAVY_LOSS * (double)(round->replies + round->losses);
}

/* The mean round trip without a queue. */
static uint64_t unqueued_rtt(const struct path_model *path)
{
	uint64_t base = path->unqueued[0];

	for (unsigned i = 1; i < ROUNDS_KEPT; i++)
		base = LESSER(base, path->unqueued[i]);
	return GREATER(base, path->min_rtt);
}

static uint64_t base_rtt(const struct path_model *path)
{
	return GREATER(unqueued_rtt(path), path->distance);
}

/* One reply's transmission time, which on a slow link looks like a queue. */
static uint64_t reply_time(const struct path_model *path)
{
	return (uint64_t)(SECOND * path->reply_size / GREATER(path->capacity, 1));
}

static bool is_noticeable(const struct path_model *path, uint64_t delay)
{
	return delay > GREATER(MILLISECOND, base_rtt(path) / 20);
}

static bool has_queue(const struct path_model *path)
{
	return is_noticeable(path, path->queue);
}

/*
 * Whether near sources are queueing because the flight limit allows for the farthest one. That
 * queue keeps the link busy when far sources take over, but only the pacing rate bounds it.
 */
static bool has_reserve(const struct path_model *path)
{
	return path->distance > 0 && path->least_rtt > SLACK + path->min_rtt * 11 / 10;
}

/*
 * Whether the queue is longer than cruising at the right rate would cause. The threshold is lower
 * before any drain, when the base round trip may hide half of a queue that a TCP flow built.
 * Readers would otherwise take nine tenths of that flow's link.
 */
static bool has_long_queue(const struct path_model *path)
{
	return path->queue > SLACK + base_rtt(path) * (path->phase == PHASE_FREE ? 15 : 30) / 100;
}

/*
 * Whether the round shows a full link. A queue counts only if some of our replies are in it, since
 * one that other hosts built says nothing about our rate.
 */
static bool is_overloaded(const struct path_model *path, const struct round *round)
{
	if (round->replies < QUEUE_REPLIES)
		return false;
	/* Bursts leave no standing queue, but their delivery rate nears the packet-pair rate. */
	bool is_saturated = round->pair_bytes > round->bytes / 4 &&
	                    round->replies >= 4 * ROUND_REPLIES &&
	                    path->rtt > SLACK + path->min_rtt * 5 / 4 &&
	                    (double)round->bytes * (double)round->pair_time >
	                            0.8 * (double)round->pair_bytes * (double)round->elapsed;

	return is_saturated || round->marks > 0 || has_heavy_loss(round) ||
	       (has_long_queue(path) && replies_within(round, path->queue) >= 1.5);
}

static double reply_size_of(const struct round *round)
{
	return (double)round->bytes / (double)GREATER(round->replies, 1);
}

/*
 * Whether the round's replies are much larger than `reply_size`. Small replies, such as metadata or
 * pings, cross a slow link sooner, so their round trip would make segments seem queued.
 */
static bool outweighs(const struct round *round, double reply_size)
{
	return reply_size_of(round) > 4 * reply_size;
}

static void measure(struct path_model *path, const struct round *round)
{
	uint64_t least =
		round->least_rtt ? LESSER(round->least_rtt, mean_rtt(round)) : mean_rtt(round);
	/* min_rtt never rises with time alone, or a standing queue would be taken for distance. */
	bool met_no_queue_of_ours =
		round->starts_idle ||
		(round->waits == 0 && replies_within(round, mean_rtt(round)) < 1.5);

	if (path->min_rtt == 0 || least < path->min_rtt || met_no_queue_of_ours ||
	    outweighs(round, path->reply_size))
		path->min_rtt = least;
	/* A lull emptied our queue, so a round trip that has stayed that long since is distance. */
	if (LESSER(round->rtt_after_lull, least) > ANOTHER_SOURCE * path->min_rtt)
		path->min_rtt = LESSER(round->rtt_after_lull, least);

	/*
	 * A queue adds as much to the mean as to the least. Fewer upstream hits add less to the
	 * least.
	 */
	uint64_t mean = path->rtt = mean_rtt(round);
	uint64_t added = LESSER(least - path->min_rtt, mean - LESSER(mean, unqueued_rtt(path)));

	path->unqueued[path->rounds++ % ROUNDS_KEPT] = mean - added;
	path->distance = round->distance;
	path->least_rtt = least;
	path->queue = LESSER(added, mean - LESSER(mean, path->distance));
	path->other_rate = SECOND *
	                   (double)(round->bytes - LESSER(round->reader_bytes, round->bytes)) /
	                   (double)round->elapsed;
	path->reply_size = reply_size_of(round);
	path->is_pipelined |= replies_within(round, mean) >= QUEUE_REPLIES;
	path->held_back = round->waits > 0;
	path->is_full = path->held_back || is_overloaded(path, round);
}

/*
 * Packet-pair estimation: two replies requested together leave the bottleneck back to back, whoever
 * else uses it. That holds only while it is busy, since an idle shaper lets a burst through.
 */
static void measure_capacity(struct path_model *path, const struct round *round)
{
	/* Less one reply, which may have been on the wire before the round began. */
	double rate = SECOND * ((double)round->bytes - path->reply_size) / (double)round->elapsed;
	bool is_busy = is_noticeable(path, path->rtt - path->min_rtt);

	if (is_busy && round->pair_time > 0) {
		path->pair_bytes = path->pair_bytes / 2 + (double)round->pair_bytes;
		path->pair_time = path->pair_time / 2 + (double)round->pair_time;
		path->capacity = SECOND * path->pair_bytes / path->pair_time;
	} else if (is_overloaded(path, round) && (!path->held_back || path->pair_time == 0)) {
		path->capacity = rate_of(round);
	}
	path->capacity = GREATER(path->capacity, rate);
}

static void enter(struct path_model *path, enum phase phase, uint64_t now)
{
	path->phase = phase;
	path->settles_at = now + path->rtt;
	path->capacity_before = path->capacity;
}

static void start_drain(struct path_model *path, const struct round *round, uint64_t now)
{
	path->drain = (struct drain){rate_of(round), path->min_rtt, path->queue,
	                             .was_due = path->phase != PHASE_FREE && now >= path->drain_at};
	/* If most of the traffic is unpaced, a queue that survives the drain proves nothing. */
	path->drain.may_be_queue = path->other_rate > rate_of(round) / 2;
	enter(path, PHASE_DRAIN, now);
}

/* A burst that queues shows the capacity too, although it ends before pacing could start. */
static bool is_queued_burst(const struct path_model *path, const struct round *round)
{
	return round->busy < round->elapsed * 9 / 10 && round->replies >= ROUND_REPLIES &&
	       replies_within(round, mean_rtt(round) - path->min_rtt) >= QUEUE_REPLIES;
}

/* Leaves out the first round trip, in which no Data arrives. */
static double rate_in_burst(const struct path_model *path, const struct round *round)
{
	double busy = time_busy(round);

	return SECOND * (double)round->bytes / GREATER(busy - (double)path->min_rtt, busy / 2);
}

static void run_free(struct path_model *path, const struct round *round, uint64_t now)
{
	if (path->is_full) {
		path->capacity = rate_of(round);
		path->full_rounds += path->full_rounds < ROUNDS_TO_BE_SURE;
		path->pair_bytes = path->pair_time = 0;
		path->shared_for = 0;
		path->full_at = now;
		measure_capacity(path, round);
		start_drain(path, round, now);
	} else if (is_queued_burst(path, round)) {
		double change = rate_in_burst(path, round) - path->capacity;

		path->capacity += path->capacity > 0 ? change / (change > 0 ? 2 : 4) : change;
		path->full_rounds += path->full_rounds < ROUNDS_TO_BE_SURE;
		path->full_at = now;
	} else if (now - path->full_at > CAPACITY_MEMORY) {
		path->capacity = 0;
		path->full_rounds = 0;
	} else if (path->capacity > 0) {
		path->capacity = GREATER(path->capacity,
		                         SECOND * (double)round->bytes / (double)round->elapsed);
	}
}

static void cruise(struct path_model *path, const struct round *round, uint64_t now)
{
	uint64_t since_probe = now - path->probed_at;
	bool is_due = now >= path->drain_at;
	bool was_shared = path->shared_for > 0;

	path->growths = 0;
	if (!path->held_back)
		return;
	/*
	 * The link is shared if a queue stands while we get well under its capacity. The queue must
	 * exceed a busy host's jitter, which lowers the rate too.
	 */
	if (path->queue > GREATER(SLACK, reply_time(path)) + base_rtt(path) / 20 &&
	    rate_of(round) < 0.8 * path->capacity)
		path->shared_for = ROUNDS_TO_BE_ALONE;
	else if (was_shared)
		path->shared_for--;

	if (has_heavy_loss(round))
		path->probed_at = now;
	else if (is_due || (!was_shared && (has_long_queue(path) || round->marks > 0)))
		start_drain(path, round, now);
	else if (!has_queue(path) && !has_reserve(path) && !was_shared &&
	         since_probe > PROBE_INTERVAL)
		enter(path, PHASE_PROBE, now);
}

static void end_probe(struct path_model *path, const struct round *round, uint64_t now)
{
	path->probed_at = now;
	if (path->capacity < GROWTH * path->capacity_before || has_heavy_loss(round) ||
	    has_long_queue(path))
		enter(path, PHASE_CRUISE, now);
	else
		enter(path, ++path->growths < GROWTHS_TO_GO_FREE ? PHASE_PROBE : PHASE_FREE, now);
}

static void take_for_distance(struct path_model *path, uint64_t delay)
{
	/* What was learned of the former source says nothing of this one. */
	if (delay > ANOTHER_SOURCE * base_rtt(path))
		*path = (struct path_model){.min_rtt = path->min_rtt};
	path->min_rtt += delay;
	for (unsigned i = 0; i < ROUNDS_KEPT; i++)
		path->unqueued[i] += delay;
	path->queue = 0;
	path->shared_for = 0;
}

/*
 * Judges a drain. A queue shrinks when we slow down, unless it is overflowing, so delay that has
 * not changed is distance.
 */
static void end_drain(struct path_model *path, const struct round *round, uint64_t now)
{
	struct drain drain = path->drain;

	path->probed_at = now;
	/* An unscheduled drain may have seen only a transient, so another follows soon. */
	if (drain.was_due)
		path->drain_at =
			now + GREATER(DRAIN_INTERVAL, TRIPS_BETWEEN_DRAINS * path->min_rtt);
	else
		path->drain_at = now + (has_long_queue(path) ? 0 : PROBE_INTERVAL);
	/* min_rtt fell, so it had included some queue. Drain again, in case there is more. */
	if (path->min_rtt < drain.min_rtt_before * 9 / 10 && path->shared_for == 0) {
		start_drain(path, round, now);
		return;
	}
	enter(path, PHASE_CRUISE, now);
	if (path->held_back && has_queue(path) && !drain.may_be_queue)
		take_for_distance(path, path->queue);
}

static void judge(struct path_model *path, const struct round *round, uint64_t now)
{
	uint64_t queue_before = path->queue;

	measure(path, round);
	/* If more in flight brought more Data but no more delay, the delay is distance. */
	if (path->phase == PHASE_CRUISE && !path->held_back && has_long_queue(path) &&
	    rate_of(round) > 1.5 * path->capacity && is_about(path->queue, queue_before)) {
		take_for_distance(path, path->queue);
		return;
	}
	if (path->phase == PHASE_FREE) {
		run_free(path, round, now);
		return;
	}
	if (path->is_full) {
		path->full_at = now;
		path->full_rounds += path->full_rounds < ROUNDS_TO_BE_SURE;
	}
	path->drain.may_be_queue |=
		has_heavy_loss(round) || !is_about(path->queue, path->drain.queue_before);
	measure_capacity(path, round);
	/* Wait for a round that mostly follows the effect of the last phase change. */
	if (now - round->elapsed * 3 / 4 < path->settles_at)
		return;
	if (path->phase == PHASE_CRUISE)
		cruise(path, round, now);
	else if (path->phase == PHASE_PROBE)
		end_probe(path, round, now);
	else
		end_drain(path, round, now);
}

static void round_add(struct round *round, const struct round *tick)
{
	if (round->rtt.samples == 0 && tick->starts_idle)
		*round = (struct round){.starts_idle = true};
	if (outweighs(tick, reply_size_of(round)))
		round->least_rtt = 0;
	round->elapsed += tick->elapsed;
	round->busy += tick->busy;
	round->replies += tick->replies;
	round->bytes += tick->bytes;
	round->pair_bytes += tick->pair_bytes;
	round->pair_time += tick->pair_time;
	round->reader_bytes += tick->reader_bytes;
	round->waits += tick->waits;
	round->losses += tick->losses;
	round->marks += tick->marks;
	latency_add(&round->rtt, tick->rtt);
	if (tick->least_rtt && (round->least_rtt == 0 || tick->least_rtt < round->least_rtt))
		round->least_rtt = tick->least_rtt;
	round->distance = tick->distance ?: round->distance;
	round->rtt_after_lull = tick->rtt_after_lull ?: round->rtt_after_lull;
	round->ends_idle = tick->ends_idle;
}

static bool is_complete(const struct round *round)
{
	if (round->rtt.samples == 0)
		return false;
	return round->ends_idle || round->elapsed >= GREATER(LONGEST_ROUND, mean_rtt(round) / 2) ||
	       (round->elapsed >= mean_rtt(round) * 3 / 4 && round->replies >= ROUND_REPLIES);
}

void path_note_tick(struct path_model *path, const struct round *tick, uint64_t now)
{
	round_add(&path->open, tick);
	if (is_complete(&path->open)) {
		judge(path, &path->open, now);
		path->open = (struct round){0};
	}
	if (tick->ends_idle) {
		path->queue = 0;
		path->held_back = path->is_full = false;
	}
	if (now - path->full_at > GREATER(PACING_MEMORY, 4 * path->min_rtt))
		path->phase = PHASE_FREE;
}

/* The time that the bytes in flight should cover, at the link's rate. */
static double flight_time(const struct path_model *path)
{
	/* Without a queue, a longer round trip means farther sources, so follow it at once. */
	bool is_queued = has_queue(path) || path->phase == PHASE_DRAIN;
	double base = (double)(is_queued ? base_rtt(path)
	                                 : GREATER(path->rtt - path->queue, path->distance));

	if (path->phase == PHASE_CRUISE && path->shared_for > 0)
		return GREATER(SHARE * (double)path->rtt, SHARED_FLIGHT_GAIN * base);
	return gains[path->phase].flight * base + (path->phase == PHASE_DRAIN ? 0 : SLACK);
}

static double rate_gain(const struct path_model *path)
{
	if (path->shared_for > 0)
		return SHARED_RATE_GAIN;
	return path->phase == PHASE_CRUISE && has_reserve(path) ? 1 : gains[path->phase].rate;
}

/* Other requests are not paced, so readers get what those leave, or at least a fair share. */
static double left_for_readers(const struct path_model *path, double rate, double share_of_flows)
{
	return GREATER(rate - path->other_rate, rate * share_of_flows);
}

struct pace path_pace(const struct path_model *path, double share_of_flows)
{
	double rate = left_for_readers(path, path->capacity, share_of_flows);
	double in_flight = path->phase == PHASE_DRAIN
	                           ? left_for_readers(path, path->drain.rate_before, share_of_flows)
	                           : rate;

	if (path->phase == PHASE_FREE)
		return (struct pace){0};
	return (struct pace){
		GREATER(rate_gain(path) * rate, 1),
		GREATER(in_flight * flight_time(path) / SECOND,
	                gains[path->phase].least_replies * path->reply_size),
	};
}
