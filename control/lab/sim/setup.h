/* Everything that one simulated network needs: a scenario under one policy at one sweep point. */
#pragma once

#include "config/cache_settings.h"
#include "lab/trace/trace.h"
#include "lab/workload/roles.h"
#include "lab/workload/workload.h"

enum { READERS_MAX = 16 };

enum cache_placement {
	PLACEMENT_ALL,
	PLACEMENT_EDGE,
	PLACEMENT_LOCAL, /* every router, but for what its own consumers ask for */
	PLACEMENT_BETWEENNESS,
	PLACEMENT_NONE,
	PLACEMENT_COUNT,
};

struct mobility_setup {
	uint32_t clusters; /* 0: the topology section gives the network */
	uint32_t cluster_size, mobile_clusters;
	double range, speed; /* in sides of the square, and those a second */
	uint64_t capacity, base_capacity, delay;
};

struct traffic_setup {
	struct workload_spec spec;
	uint64_t requests, warmup;
	uint32_t parallel; /* downloads that each consumer keeps going; 0 is Poisson arrivals */
	uint32_t segments, segments_max;
	uint64_t segment_size, segment_size_max;
	const char *weights; /* "10:90" */
	const char *file;
	struct trace_format format;
};

struct consumer_setup {
	uint32_t window, retries;
	uint64_t lifetime;
	double give_up;
	bool random_access;
};

/* `cubic` learns of a loss from its timer, and `tcp` from later replies as well. */
enum window_kind { WINDOW_FIXED, WINDOW_CUBIC, WINDOW_TCP };

struct reader_window {
	enum window_kind kind;
	uint32_t size; /* of a fixed one */
};

struct reader_setup {
	const char *name, *at;
	uint64_t start, interval, think, lifetime;
	uint32_t downloads, segments, retries;
	uint64_t segment_size;
	struct reader_window window;
	uint32_t quit_after, quit_after_max; /* 0 where not given */
	bool random_start;
	/* As behind a partly filled cache, the origin takes longer for some runs of segments. */
	double far_share;
	uint32_t far_run;
	uint64_t far_delay, far_delay_max;
};

struct link_change {
	const char *from, *to;
	uint64_t at;
	uint64_t capacity; /* 0 leaves it as it is */
	double loss; /* as does a negative one */
};

struct routers_setup {
	uint32_t workers;
	node_list plain;
	bool measure_capacity;
};

struct measure_setup {
	uint64_t from, until; /* the latter is NEVER to end with the last reader */
};

/* A number that is NEVER was not given. */
struct cache_setup {
	struct cache_settings settings; /* a size of 0 was not given */
	uint64_t objects, budget, preload;
	uint32_t placement;
	bool start_full;
};

struct setup {
	struct topology_spec topology;
	struct mobility_setup mobility;
	uint32_t routing; /* enum path_metric */
	uint64_t queue; /* bytes that may wait for each link; 0 is no limit */
	uint64_t queue_time; /* the longest that a packet may wait for one; likewise */
	double loss;
	LIST_OF(struct link_change) link_changes;
	struct routers_setup routers;
	node_list origins, consumers;
	uint64_t service_time; /* of an origin, for each Interest */
	LIST_OF(struct reader_setup)
	readers; /* if any, in place of the consumers and their traffic */
	struct measure_setup measure;
	struct traffic_setup traffic;
	struct consumer_setup consumer;
	struct cache_setup cache;
};

extern const struct field setup_fields[];

void setup_defaults(struct setup *setup);

/*
 * Sets a key, such as "cache.objects", to `value`, which must outlive the setup. *number becomes
 * the value in milliseconds, Mbit/s or plain units, or NAN if the key does not take a number.
 */
bool setup_set(struct setup *setup, const char *key, const char *value, double *number,
               struct error *error);

bool setup_check(const struct setup *setup, struct error *error);

/* How many downloads a run waits for. */
uint64_t setup_downloads(const struct setup *setup);

/* Caches that are sized in bytes must see Data of its true size; the others get it empty. */
static inline bool setup_has_payloads(const struct setup *setup)
{
	return setup->cache.settings.size != 0;
}
