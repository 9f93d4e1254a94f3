/* One seeded run of one setup. Runs share nothing, so any number can go at once. */
#pragma once

#include <stdatomic.h>

#include "forward/forwarder.h"
#include "lab/sim/setup.h"

/* X(ID, name, heading, decimals). A metric that does not apply is NAN. */
#define METRICS(X)                                                              \
	X(DELAY_MEAN, "delay_mean_ms", "Mean delay (ms)", 1)                    \
	X(DELAY_DEVIATION, "delay_deviation_ms", "Deviation (ms)", 1)           \
	X(DELAY_P50, "delay_p50_ms", "p50 (ms)", 1)                             \
	X(DELAY_P90, "delay_p90_ms", "p90 (ms)", 1)                             \
	X(DELAY_P99, "delay_p99_ms", "p99 (ms)", 1)                             \
	X(SEGMENT_DELAY, "segment_delay_ms", "Segment delay (ms)", 1)           \
	X(HIT_RATIO, "hit_ratio", "Hit ratio", 3)                               \
	X(HOPS, "hops", "Hops", 2)                                              \
	X(ORIGIN_LOAD, "origin_load", "Origin link load", 3)                    \
	X(ORIGIN_RATE, "origin_mbps", "From origins (Mbit/s)", 2)               \
	X(ORIGIN_PACKETS, "origin_packets", "Data from origins", 0)             \
	X(BACKLOG_MEAN, "origin_backlog_mean", "Mean backlog", 1)               \
	X(BACKLOG_MAX, "origin_backlog_max", "Longest backlog", 0)              \
	X(LINK_LOAD_MEAN, "link_load_mean", "Mean link load", 3)                \
	X(LINK_LOAD_MAX, "link_load_max", "Busiest link", 3)                    \
	X(PREFETCH_ACCURACY, "prefetch_accuracy", "Prefetch accuracy", 3)       \
	X(PREFETCH_COVERAGE, "prefetch_coverage", "Prefetch coverage", 3)       \
	X(PREFETCH_TIMELINESS, "prefetch_timeliness", "Prefetch timeliness", 3) \
	X(PREFETCH_WASTE, "prefetch_waste", "Unused share of fetches", 3)       \
	X(DOWNLOADS, "downloads", "Downloads", 0)                               \
	X(FAILED, "failed", "Failed downloads", 0)                              \
	X(RETRANSMISSIONS, "retransmissions", "Retransmissions", 0)             \
	X(QUEUE_DROPS, "queue_drops", "Queue drops", 0)                         \
	X(LINK_LOSSES, "link_losses", "Random losses", 0)                       \
	X(FORWARDER_DROPS, "forwarder_drops", "Forwarder drops", 0)             \
	X(PACKETS, "packets", "Packet events", 0)                               \
	X(DURATION, "duration_s", "Measured time (s)", 1)

#define LEVEL_METRICS(X)                            \
	X(HIT_RATIO, "hit_ratio", "Hit ratio", 3)   \
	X(SERVED, "served", "Share served", 3)      \
	X(LINK_LOAD, "link_load", "Uplink load", 3) \
	X(LINK_RATE, "link_mbps", "Uplink (Mbit/s)", 2)

#define READER_METRICS(X)                                                        \
	X(DOWNLOAD_TIME, "download_s", "Download (s)", 2)                        \
	X(RATE, "mbps", "Rate (Mbit/s)", 2)                                      \
	X(SEGMENT_DELAY, "segment_delay_p50_ms", "Median segment delay (ms)", 1) \
	X(SEGMENTS, "segments", "Segments", 0)                                   \
	X(RETRANSMISSIONS, "retransmissions", "Retransmissions", 0)              \
	X(FAILED, "failed", "Failed downloads", 0)

enum metric {
#define X(id, name, heading, decimals) METRIC_##id,
	METRICS(X)
#undef X
		METRIC_COUNT
};

enum level_metric {
#define X(id, name, heading, decimals) LEVEL_##id,
	LEVEL_METRICS(X)
#undef X
		LEVEL_METRIC_COUNT
};

enum reader_metric {
#define X(id, name, heading, decimals) READER_##id,
	READER_METRICS(X)
#undef X
		READER_METRIC_COUNT
};

/* Level 0 is the consumers, and the last level takes in all beyond it. */
enum { LEVELS_MAX = 8, CURVE_POINTS = 48 };

/* The downloads that were asked for after the previous point, warm-up included. */
struct curve_point {
	uint64_t requests; /* asked for so far; 0 past the last point */
	uint64_t downloads;
	double delay_total, time; /* in ms, and seconds from the start to the last of them */
};

struct result {
	double metrics[METRIC_COUNT];
	double levels[LEVELS_MAX + 1][LEVEL_METRIC_COUNT];
	double readers[READERS_MAX][READER_METRIC_COUNT];
	uint64_t outcomes[OUTCOME_COUNT]; /* over all forwarders */
	struct curve_point curve[CURVE_POINTS];
};

/* Shared with whoever waits for the run. */
struct sim_progress {
	_Atomic uint64_t downloads;
	_Atomic bool cancelled;
};

bool sim_run(const struct setup *setup, uint64_t seed, struct sim_progress *progress,
             struct result *result, struct error *error);
