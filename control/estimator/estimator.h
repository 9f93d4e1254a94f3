/*
 * Turns the workers' counters into the measured part of the policy parameters. It does no I/O and
 * reads no clock, so the simulator runs it just as brink-control does.
 */
#pragma once

#include "estimator/face.h"
#include "policy/params.h"

#define ESTIMATOR_INTERVAL (100 * MILLISECOND)
#define ESTIMATOR_LAC_WINDOW (10 * SECOND)

struct estimator;

struct estimator_settings {
	/* The window of LAC's mean latency; 0 selects the paper's all-time mean. */
	uint64_t lac_window;
};

/* Totals since the data plane started, summed over its workers. */
struct measurements {
	const struct forwarder_counters *forwarder;
	const struct face_counters *faces; /* those that exist, in rising order of id */
	size_t face_count;
	const uint64_t *capacities; /* bit/s for each of `faces`, 0 where unknown; may be NULL */
};

enum lac_basis {
	LAC_BASIS_NONE, /* nothing has been timed yet, so everything is admitted */
	LAC_BASIS_ADMITTED, /* the mean latency of all Data ever admitted, as in the paper */
	LAC_BASIS_FETCHED, /* the mean latency of Data fetched in the window */
	LAC_BASIS_HELD, /* the last value, since nothing is being fetched */
	LAC_BASIS_COUNT,
};

extern const char *const lac_basis_names[LAC_BASIS_COUNT];

struct latency_mean {
	uint64_t samples;
	uint64_t mean; /* 0 without a sample */
};

struct lac_estimate {
	uint64_t reference;
	enum lac_basis basis;
	struct latency_mean admitted, fetched; /* over the window */
};

/* NULL if memory runs out. */
struct estimator *estimator_create(const struct estimator_settings *settings);
void estimator_destroy(struct estimator *estimator);
void estimator_configure(struct estimator *estimator, const struct estimator_settings *settings);

/*
 * Updates the estimates, and writes lac_reference, paced_until and the faces' rows to `params`.
 * Call it about every ESTIMATOR_INTERVAL, and push `params` to the workers each time, which
 * restarts rtt_least. Idle ticks may be skipped. The first call only records the counters' starting
 * values, and keeps the reference that `params` has.
 */
void estimator_update(struct estimator *estimator, const struct measurements *measurements,
                      uint64_t now, struct policy_params *params);

/* Writes the last update's results again, for when `params` has been changed since. */
void estimator_write(const struct estimator *estimator, struct policy_params *params);
/* Restores a face's congested state after a restart of control. Call it after the first update. */
void estimator_recall_congestion(struct estimator *estimator, uint32_t face, uint64_t min_rtt);

/* The measurements behind the last update, valid until the next. */
const struct lac_estimate *estimator_lac(const struct estimator *estimator);
/* NULL for a face that the last update did not have. */
const struct face_estimate *estimator_face(const struct estimator *estimator, uint32_t face);
