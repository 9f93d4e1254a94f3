/* Who asks for which object, and when. The same spec and seed give the same requests. */
#pragma once

#include "common/error.h"

/* X(ID, name): one row for each way to choose objects. */
#define WORKLOAD_PATTERNS(X)                                                                  \
	X(ZIPF, "zipf") /* independent draws; object 0 is the most popular */                 \
	X(WEIGHTS, "weights") /* independent draws by listed weights */                       \
	X(STREAM, "stream") /* each consumer reads all objects in order */                    \
	X(STREAM_ZIPF, "stream-zipf") /* a title by Zipf, then its objects in order */        \
	X(HAWKES, "hawkes") /* Zipf, and each request breeds more nearby in time and place */ \
	X(SHIFTING, "shifting") /* Zipf, whose most popular objects change every `period` */  \
	X(SCAN, "scan") /* Zipf, broken every `period` by objects that are asked for once */  \
	X(LOOP, "loop") /* all objects in order, over and over */                             \
	X(RECENCY, "recency") /* a recent request again, else a Zipf draw */                  \
	X(LOG, "log") /* the objects of a request log, in its order */

enum workload_pattern {
#define X(id, name) PATTERN_##id,
	WORKLOAD_PATTERNS(X)
#undef X
		PATTERN_COUNT
};

extern const char *const workload_pattern_names[PATTERN_COUNT];

struct workload_spec {
	uint32_t pattern;
	uint64_t objects; /* the catalogue; under stream-zipf, the number of titles */
	double zipf;
	double rate; /* Poisson arrivals a second at each consumer */

	uint64_t title_length; /* stream-zipf: a title has 1 to this many objects */
	double locality; /* hawkes: offspring of each request, below 1; recency: share of repeats */
	uint64_t memory; /* hawkes, recency: mean distance in requests to the one repeated */
	double spread; /* hawkes: deviation of an offspring's place, in the unit square */
	uint64_t period; /* shifting, scan: in requests */
	uint64_t shift; /* shifting: new objects that take the top ranks; 0 is all */
	uint64_t scan_length; /* scan: requests in each scan */

	const double *weights; /* weights: `objects` of them */
	const uint64_t *log; /* log: repeated when it runs out */
	size_t log_length;
};

struct workload_request {
	uint64_t time;
	uint64_t object; /* scans and shifts bring numbers beyond the catalogue */
	uint32_t consumer;
};

/* In the unit square, which wraps around. */
struct workload_place {
	double x, y;
};

struct workload;

void workload_spec_defaults(struct workload_spec *spec);
bool workload_spec_check(const struct workload_spec *spec, struct error *error);

/*
 * `spec` has passed the check and outlives the workload. `places` says where each consumer is, for
 * hawkes; with NULL they stand evenly along a line. NULL when out of memory.
 */
struct workload *workload_open(const struct workload_spec *spec, uint32_t consumers,
                               const struct workload_place *places, uint64_t seed);
void workload_close(struct workload *workload);

/* Never runs out, and times never go back. */
struct workload_request workload_next(struct workload *workload);

/* The next object for a consumer that sets its own pace. */
uint64_t workload_next_for(struct workload *workload, uint32_t consumer);

/* An object's size, fixed by its number and the seed, and spread evenly over the logarithm. */
uint64_t workload_object_size(uint64_t object, uint64_t least, uint64_t most, uint64_t seed);
