/* What the estimator works out for one face. docs/internals/congestion.md gives the reasoning. */
#pragma once

#include "estimator/path.h"
#include "forward/counters.h"

#define PREFETCH_BUDGET_NONE UINT32_MAX

enum capacity_basis { CAPACITY_UNKNOWN, CAPACITY_CONFIGURED, CAPACITY_MEASURED };

struct face_estimate {
	uint32_t face;
	uint64_t rtt; /* smoothed; 0 without a sample */
	uint64_t rtt_samples;
	uint64_t min_rtt; /* what a round trip takes without a queue */
	uint64_t queue_delay;
	double delivery_rate; /* bit/s */
	double loss_rate, nack_rate, mark_rate; /* fractions of finished Interests */
	double flows; /* mean objects being fetched at once, while busy */
	double capacity; /* bit/s; 0 when unknown */
	enum capacity_basis capacity_basis;
	bool is_being_measured; /* a capacity is expected soon, if there is none yet */
	uint32_t fair_share; /* kbit/s; 0 when unknown */
	double level; /* smoothed fraction of the time that the link is full */
	bool congested; /* the level, with hysteresis */
	enum phase phase;
	struct pace pace;
};

/* The counters whose rates are followed. */
#define FOLLOWED_COUNTERS(X)   \
	X(in_data)             \
	X(in_bytes)            \
	X(in_nacks)            \
	X(in_congestion_nacks) \
	X(in_marks)            \
	X(timeouts)            \
	X(losses)              \
	X(reader_bytes) X(pair_bytes) X(pair_time) X(pacing_waits) X(flow_time) X(busy_time)

struct face_tracker {
	struct face_estimate estimate;
	bool is_at_rest; /* idle, with every average decayed to 0 */
	struct {
#define X(name) uint64_t name;
		FOLLOWED_COUNTERS(X)
#undef X
		uint64_t pending;
		struct latency_sum rtt;
	} seen;
	struct {
#define X(name) double name;
		FOLLOWED_COUNTERS(X)
#undef X
	} per_second;
	struct path_model path;
};

struct tick {
	uint64_t now, elapsed;
	double weight; /* this tick's weight in moving averages */
};

struct tick tick_between(uint64_t before, uint64_t now);

/*
 * Returns the samples added since *seen. A worker writes the two counters one after the other, so
 * if only one has moved, the sample waits for the next reading. The total may wrap round safely.
 */
struct latency_sum latency_take(struct latency_sum *seen, struct latency_sum current);

void face_tracker_init(struct face_tracker *tracker, uint32_t face);
void face_tracker_recall_congestion(struct face_tracker *tracker, uint64_t min_rtt);
/* Takes the counters as the starting point, and returns all the round trips in them. */
struct latency_sum face_tracker_skip(struct face_tracker *tracker,
                                     const struct face_counters *counters);
/* `capacity` is the configured one, or 0. Returns the round trips since the last call. */
struct latency_sum face_tracker_update(struct face_tracker *tracker,
                                       const struct face_counters *counters, uint64_t capacity,
                                       const struct tick *tick);
