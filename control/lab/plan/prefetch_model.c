#include "lab/plan/prefetch_model.h"

#include <math.h>
#include <string.h>

/* Router 1 is next to the reader, and router `routers + 1` is the origin. */
enum { PLACES = PLAN_LEVELS_MAX + 2 };

/* One segment of one object. */
struct segment_state {
	unsigned origin;
	double cached[PLACES]; /* the chance that it is in the common cache */
	double prefetched[PLACES]; /* that it is not, but has been prefetched */
};

static double held(const struct segment_state *state, unsigned router)
{
	return state->cached[router] + state->prefetched[router];
}

/* Equations 6 and 9: a request from `from`, 0 for the reader, is answered by `router`. */
static double answered_at(const struct segment_state *state, unsigned from, unsigned router)
{
	double chance = held(state, router);
	for (unsigned between = from + 1; between < router; between++)
		chance *= 1 - held(state, between);
	return chance;
}

/* The reader's request, or a lower router's prefetch, is answered by `router`. */
static double hit_from_below(const struct segment_state *state, unsigned router, unsigned below)
{
	double chance = answered_at(state, 0, router);
	for (unsigned from = 1; from < below; from++)
		chance += state->prefetched[from] * answered_at(state, from, router);
	return chance;
}

/*
 * Equation 5: a hit here or one hop up starts a prefetch. The printed sum can pass 1, and counts
 * a router's own prefetch as a trigger, which the text forbids.
 */
static void advance(struct segment_state *state)
{
	double next[PLACES] = {0};
	for (unsigned router = 1; router < state->origin; router++) {
		double triggers = hit_from_below(state, router, router) +
		                  hit_from_below(state, router + 1, router);
		next[router] = (1 - state->cached[router]) * fmin(1, triggers);
	}
	memcpy(state->prefetched, next, sizeof(next));
}

/* Equations 11 and 12: the wait for a prefetch from the nearest common cache above. */
static double worst_wait(const struct segment_state *state, unsigned router)
{
	double wait = 0, reached = 1;
	for (unsigned source = router + 1; source <= state->origin; source++) {
		wait += reached * state->cached[source] * fmax(0, source + 1.0 - 2 * router);
		reached *= 1 - state->cached[source];
	}
	return wait;
}

/* Equation 14, with router i at i round trips as in equation 2; it is printed with i + 1. */
static void add_segment(const struct segment_state *state, double weight,
                        struct prefetch_delays *delays)
{
	for (unsigned router = 1; router <= state->origin; router++) {
		double travel = weight * held(state, router) * router;
		delays->best += travel;
		delays->worst +=
			travel + weight * state->prefetched[router] * worst_wait(state, router);
		weight *= 1 - held(state, router);
	}
}

struct prefetch_delays prefetch_model(const struct prefetch_line *line)
{
	const struct zipf_bands *catalog = line->catalog;
	double time = che_time(catalog, catalog->popularity, line->capacity);
	struct prefetch_delays delays = {0}, first_segments = {0};
	for (size_t band = 0; band < catalog->band_count; band++) {
		/*
		 * The paper gives every router the same hit ratio, as each has readers of its own.
		 */
		struct segment_state state = {.origin = line->routers + 1};
		for (unsigned router = 1; router < state.origin; router++)
			state.cached[router] = 1 - che_miss(catalog->popularity[band], time);
		state.cached[state.origin] = 1;

		double weight = catalog->objects[band] * catalog->popularity[band];
		add_segment(&state, weight, &first_segments);
		for (uint64_t segment = 0; segment < line->segments; segment++) {
			add_segment(&state, weight / (double)line->segments, &delays);
			advance(&state);
		}
	}
	delays.without = first_segments.best;
	return delays;
}
