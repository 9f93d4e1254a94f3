#include "lab/workload/workload.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "lab/support/zipf.h"

/* Repeats reach back at most this many times `memory`, which leaves out e^-16 of them. */
enum { HISTORY_SPAN = 16, MEMORY_MAX = 10000000, PLACE_GRID = 64 };

const char *const workload_pattern_names[PATTERN_COUNT] = {
#define X(id, name) name,
	WORKLOAD_PATTERNS(X)
#undef X
};

struct workload_reader {
	uint64_t next, end;
};

struct past_request {
	uint64_t object;
	struct workload_place place;
};

struct workload {
	const struct workload_spec *spec;
	uint64_t seed, random, issued;
	double clock;
	uint32_t consumers;
	struct zipf zipf;
	struct workload_reader *readers;
	double *cumulative_weights;
	struct past_request *history;
	uint64_t history_length;
	struct workload_place *places;
	uint32_t *nearest; /* the consumer for each cell of a grid over the unit square */
};

void workload_spec_defaults(struct workload_spec *spec)
{
	*spec = (struct workload_spec){
		.pattern = PATTERN_ZIPF,
		.objects = 10000,
		.zipf = 0.8,
		.rate = 1,
		.title_length = 20,
		.locality = 0.5,
		.memory = 1000,
		.spread = 0.02,
		.period = 10000,
		.scan_length = 2000,
	};
}

static bool check_weights(const struct workload_spec *spec, struct error *error)
{
	double total = 0;

	for (uint64_t i = 0; spec->weights && i < spec->objects; i++) {
		if (!(spec->weights[i] >= 0))
			return fail(error, "a weight must not be negative");
		total += spec->weights[i];
	}
	return total > 0 || fail(error, "pattern weights needs `weights`, at least one above 0");
}

bool workload_spec_check(const struct workload_spec *spec, struct error *error)
{
	if (spec->objects == 0 || spec->objects > UINT32_MAX)
		return fail(error, "objects must be between 1 and %u", UINT32_MAX);
	if (!(spec->zipf >= 0 && spec->zipf <= 10))
		return fail(error, "zipf must be between 0 and 10");
	if (!(spec->rate >= 1e-3 && spec->rate <= 1e9))
		return fail(error, "rate must be between 0.001 and 1e9 requests a second");
	if (!(spec->locality >= 0 && spec->locality < 1))
		return fail(error, "locality must be at least 0 and below 1");
	if (!(spec->spread >= 0 && spec->spread <= 1))
		return fail(error, "spread must be between 0 and 1");
	if (spec->memory == 0 || spec->memory > MEMORY_MAX)
		return fail(error, "memory must be between 1 and %d requests", MEMORY_MAX);
	if (spec->title_length == 0 || spec->title_length > UINT32_MAX || spec->period == 0)
		return fail(error, "title_length and period must be between 1 and %u", UINT32_MAX);
	if (spec->pattern == PATTERN_SCAN && spec->scan_length >= spec->period)
		return fail(error, "scan_length must be less than period");
	if (spec->pattern == PATTERN_LOG && spec->log_length == 0)
		return fail(error, "pattern log needs `file`, with at least one request");
	return spec->pattern != PATTERN_WEIGHTS || check_weights(spec, error);
}

static double random_exponential(uint64_t *random)
{
	return -log(1 - random_unit(random));
}

static double wrapped_gap(double a, double b)
{
	double gap = fabs(a - b);

	return fmin(gap, 1 - gap);
}

static uint32_t nearest_consumer(const struct workload *workload, struct workload_place place)
{
	uint32_t best = 0;
	double least = INFINITY;

	for (uint32_t i = 0; i < workload->consumers; i++) {
		double distance = hypot(wrapped_gap(place.x, workload->places[i].x),
		                        wrapped_gap(place.y, workload->places[i].y));
		if (distance < least) {
			least = distance;
			best = i;
		}
	}
	return best;
}

static bool place_consumers(struct workload *workload, const struct workload_place *places)
{
	workload->places = calloc(workload->consumers, sizeof(*workload->places));
	workload->nearest = calloc((size_t)PLACE_GRID * PLACE_GRID, sizeof(*workload->nearest));
	if (!workload->places || !workload->nearest)
		return false;
	for (uint32_t i = 0; i < workload->consumers; i++)
		workload->places[i] =
			places ? places[i]
			       : (struct workload_place){(i + 0.5) / workload->consumers, 0.5};
	for (unsigned x = 0; x < PLACE_GRID; x++)
		for (unsigned y = 0; y < PLACE_GRID; y++)
			workload->nearest[x * PLACE_GRID + y] = nearest_consumer(
				workload, (struct workload_place){(x + 0.5) / PLACE_GRID,
			                                          (y + 0.5) / PLACE_GRID});
	return true;
}

static bool add_up_weights(struct workload *workload)
{
	const struct workload_spec *spec = workload->spec;
	double total = 0;

	workload->cumulative_weights = calloc(spec->objects, sizeof(double));
	for (uint64_t i = 0; workload->cumulative_weights && i < spec->objects; i++) {
		total += spec->weights[i];
		workload->cumulative_weights[i] = total;
	}
	return workload->cumulative_weights != NULL;
}

static bool prepare_pattern(struct workload *workload, const struct workload_place *places)
{
	const struct workload_spec *spec = workload->spec;

	switch (spec->pattern) {
	case PATTERN_WEIGHTS:
		return add_up_weights(workload);
	case PATTERN_STREAM:
	case PATTERN_STREAM_ZIPF:
		workload->readers = calloc(workload->consumers, sizeof(*workload->readers));
		return workload->readers != NULL;
	case PATTERN_HAWKES:
	case PATTERN_RECENCY:
		workload->history_length = spec->memory * HISTORY_SPAN;
		workload->history = calloc(workload->history_length, sizeof(*workload->history));
		return workload->history &&
		       (spec->pattern == PATTERN_RECENCY || place_consumers(workload, places));
	default:
		return true;
	}
}

struct workload *workload_open(const struct workload_spec *spec, uint32_t consumers,
                               const struct workload_place *places, uint64_t seed)
{
	struct workload *workload = calloc(1, sizeof(*workload));

	if (!workload)
		return NULL;
	workload->spec = spec;
	workload->consumers = consumers;
	workload->seed = seed;
	workload->random = mix64(seed);
	zipf_init(&workload->zipf, spec->objects, spec->zipf);
	if (prepare_pattern(workload, places))
		return workload;
	workload_close(workload);
	return NULL;
}

void workload_close(struct workload *workload)
{
	if (!workload)
		return;
	free(workload->readers);
	free(workload->cumulative_weights);
	free(workload->history);
	free(workload->places);
	free(workload->nearest);
	free(workload);
}

static uint64_t draw_rank(struct workload *workload)
{
	return zipf_draw(&workload->zipf, &workload->random);
}

static uint64_t draw_weighted(struct workload *workload)
{
	const double *cumulative = workload->cumulative_weights;
	uint64_t low = 0;
	uint64_t high = workload->spec->objects - 1;
	double point = random_unit(&workload->random) * cumulative[high];

	while (low < high) {
		uint64_t middle = (low + high) / 2;
		if (cumulative[middle] > point)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

static uint64_t read_title(struct workload *workload, struct workload_reader *reader)
{
	uint64_t longest = workload->spec->title_length;

	if (reader->next == reader->end) {
		uint64_t title = draw_rank(workload);
		reader->next = title * longest;
		reader->end = reader->next + 1 + mix64(title ^ mix64(~workload->seed)) % longest;
	}
	return reader->next++;
}

/* Each period puts `shift` objects never seen before on top, and the others move down. */
static uint64_t draw_shifted(struct workload *workload)
{
	const struct workload_spec *spec = workload->spec;
	uint64_t shift = spec->shift ? LESSER(spec->shift, spec->objects) : spec->objects;
	uint64_t arrived = workload->issued / spec->period * shift;
	uint64_t rank = draw_rank(workload);

	return rank < arrived ? spec->objects + (arrived - 1 - rank) : rank - arrived;
}

static uint64_t draw_or_scan(struct workload *workload)
{
	const struct workload_spec *spec = workload->spec;
	uint64_t calm = spec->period - spec->scan_length;
	uint64_t phase = workload->issued % spec->period;

	if (phase < calm)
		return draw_rank(workload);
	return spec->objects + workload->issued / spec->period * spec->scan_length + phase - calm;
}

/*
 * With probability `locality`, how far back the request to repeat is; else 0. Seen from the earlier
 * one, that is a Poisson number of offspring with that mean, which have offspring in turn.
 */
static uint64_t draw_distance(struct workload *workload)
{
	if (random_unit(&workload->random) >= workload->spec->locality)
		return 0;

	double distance = random_exponential(&workload->random) * (double)workload->spec->memory;
	uint64_t back = 1 + (uint64_t)distance;

	return back <= LESSER(workload->issued, workload->history_length) ? back : 0;
}

static struct past_request *past_request(const struct workload *workload, uint64_t back)
{
	return &workload->history[(workload->issued - back) % workload->history_length];
}

static struct workload_place scatter(struct workload *workload, struct workload_place from)
{
	double radius = workload->spec->spread * sqrt(2 * random_exponential(&workload->random));
	double angle = 2 * M_PI * random_unit(&workload->random);
	double x = from.x + radius * cos(angle);
	double y = from.y + radius * sin(angle);

	return (struct workload_place){x - floor(x), y - floor(y)};
}

static unsigned grid_index(double coordinate)
{
	return (unsigned)(coordinate * PLACE_GRID) % PLACE_GRID;
}

/* A Hawkes offspring also chooses its consumer. */
static uint64_t draw_or_repeat(struct workload *workload, uint32_t *consumer)
{
	uint64_t back = draw_distance(workload);
	struct past_request now = back ? *past_request(workload, back)
	                               : (struct past_request){.object = draw_rank(workload)};

	if (workload->places && back) {
		now.place = scatter(workload, now.place);
		*consumer = workload->nearest[grid_index(now.place.x) * PLACE_GRID +
		                              grid_index(now.place.y)];
	} else if (workload->places) {
		now.place = workload->places[*consumer];
	}
	*past_request(workload, 0) = now;
	return now.object;
}

static uint64_t choose_object(struct workload *workload, uint32_t *consumer)
{
	const struct workload_spec *spec = workload->spec;

	switch (spec->pattern) {
	case PATTERN_WEIGHTS:
		return draw_weighted(workload);
	case PATTERN_STREAM:
		return workload->readers[*consumer].next++ % spec->objects;
	case PATTERN_STREAM_ZIPF:
		return read_title(workload, &workload->readers[*consumer]);
	case PATTERN_HAWKES:
	case PATTERN_RECENCY:
		return draw_or_repeat(workload, consumer);
	case PATTERN_SHIFTING:
		return draw_shifted(workload);
	case PATTERN_SCAN:
		return draw_or_scan(workload);
	case PATTERN_LOOP:
		return workload->issued % spec->objects;
	case PATTERN_LOG:
		return spec->log[workload->issued % spec->log_length];
	default:
		return draw_rank(workload);
	}
}

struct workload_request workload_next(struct workload *workload)
{
	double mean_gap = (double)SECOND / (workload->spec->rate * workload->consumers);
	struct workload_request request;

	workload->clock += random_exponential(&workload->random) * mean_gap;
	request.time = (uint64_t)workload->clock;
	request.consumer = (uint32_t)random_below(&workload->random, workload->consumers);
	request.object = choose_object(workload, &request.consumer);
	workload->issued++;
	return request;
}

uint64_t workload_next_for(struct workload *workload, uint32_t consumer)
{
	uint64_t object = choose_object(workload, &consumer);

	workload->issued++;
	return object;
}

uint64_t workload_object_size(uint64_t object, uint64_t least, uint64_t most, uint64_t seed)
{
	uint64_t random = mix64(object) ^ seed;

	if (most <= least)
		return least;
	return (uint64_t)llround((double)least *
	                         pow((double)most / (double)least, random_unit(&random)));
}
