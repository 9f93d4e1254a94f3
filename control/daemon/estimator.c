#include "daemon/estimator.h"

#include <stdlib.h>

enum {
	/* The window slides in this many steps, so its memory does not depend on its length. */
	WINDOW_STEPS = 20,
	/* This many fetches in a row, none of them admitted, show that the reference is too high.
	 */
	STARVED_FETCHES = 32,
	RTT_SMOOTHING = 4,
};

const char *const lac_basis_names[LAC_BASIS_COUNT] = {"none", "admitted", "fetched", "held"};

struct latency_sum {
	uint64_t samples, total;
};

struct window_step {
	struct latency_sum admitted, fetched;
};

struct face_state {
	struct face_estimate estimate;
	struct latency_sum seen;
};

struct estimator {
	struct estimator_settings settings;
	bool has_bearings;

	struct window_step steps[WINDOW_STEPS];
	uint64_t step_number;
	struct latency_sum admitted_seen;
	uint64_t fetched_since_admission;
	struct lac_estimate lac;

	struct face_state *faces; /* in rising order of id */
	size_t face_count;
};

struct estimator *estimator_create(const struct estimator_settings *settings)
{
	struct estimator *estimator = calloc(1, sizeof(*estimator));

	if (estimator)
		estimator->settings = *settings;
	return estimator;
}

void estimator_destroy(struct estimator *estimator)
{
	if (estimator)
		free(estimator->faces);
	free(estimator);
}

static void sum_add(struct latency_sum *sum, struct latency_sum more)
{
	sum->samples += more.samples;
	sum->total += more.total;
}

static struct latency_mean sum_mean(struct latency_sum sum)
{
	return (struct latency_mean){sum.samples, sum.samples ? sum.total / sum.samples : 0};
}

/*
 * What was added since *seen. A worker writes the two counters one after the other, so when only
 * one has moved, the sample waits for the next reading. The total may wrap; the difference holds.
 */
static struct latency_sum sum_take(struct latency_sum *seen, struct latency_sum current)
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

static struct latency_sum update_face(struct face_state *face, const struct face_counters *counters)
{
	struct latency_sum added = sum_take(
		&face->seen, (struct latency_sum){counters->rtt_samples, counters->rtt_total});
	uint64_t rtt = sum_mean(added).mean;
	struct face_estimate *estimate = &face->estimate;

	if (added.samples > 0 && estimate->rtt > 0)
		estimate->rtt = (estimate->rtt * (RTT_SMOOTHING - 1) + rtt) / RTT_SMOOTHING;
	else if (added.samples > 0)
		estimate->rtt = rtt;
	estimate->rtt_samples = counters->rtt_samples;
	return added;
}

/* Returns the round trips of all faces since the last update. */
static struct latency_sum update_faces(struct estimator *estimator,
                                       const struct measurements *measurements)
{
	struct latency_sum fetched = {0};
	struct face_state *faces = calloc(measurements->face_count + 1, sizeof(*faces));
	size_t old = 0;

	if (!faces)
		return fetched; /* the samples stay in the counters until the next update */
	for (size_t i = 0; i < measurements->face_count; i++) {
		uint32_t id = (uint32_t)measurements->faces[i].face;

		while (old < estimator->face_count && estimator->faces[old].estimate.face < id)
			old++;
		if (old < estimator->face_count && estimator->faces[old].estimate.face == id)
			faces[i] = estimator->faces[old];
		faces[i].estimate.face = id;
		sum_add(&fetched, update_face(&faces[i], &measurements->faces[i]));
	}
	free(estimator->faces);
	estimator->faces = faces;
	estimator->face_count = measurements->face_count;
	return fetched;
}

/* Forgets the steps that have left the window, and returns the current one. */
static struct window_step *slide_window(struct estimator *estimator, uint64_t now)
{
	uint64_t window = estimator->settings.lac_window;
	uint64_t number = window ? now / GREATER(window / WINDOW_STEPS, 1) : 0;

	for (uint64_t i = 0; i < WINDOW_STEPS && estimator->step_number + i < number; i++)
		estimator->steps[(number - i) % WINDOW_STEPS] = (struct window_step){0};
	estimator->step_number = number;
	return &estimator->steps[number % WINDOW_STEPS];
}

static void measure_window(struct estimator *estimator)
{
	struct window_step window = {0};

	for (size_t i = 0; i < WINDOW_STEPS; i++) {
		sum_add(&window.admitted, estimator->steps[i].admitted);
		sum_add(&window.fetched, estimator->steps[i].fetched);
	}
	estimator->lac.admitted = sum_mean(window.admitted);
	estimator->lac.fetched = sum_mean(window.fetched);
}

/*
 * When the slow upstream goes, nothing is admitted, so admitted Data can never lower the reference.
 * It then falls to the latency of what is being fetched, and admission starts again from there.
 */
static void choose_reference(struct estimator *estimator)
{
	struct lac_estimate *lac = &estimator->lac;
	bool starved = estimator->fetched_since_admission >= STARVED_FETCHES;

	if (lac->admitted.samples > 0) {
		lac->reference = lac->admitted.mean;
		lac->basis = LAC_BASIS_ADMITTED;
	} else if (starved && lac->fetched.samples > 0 && estimator->settings.lac_window > 0) {
		lac->reference = lac->fetched.mean;
		lac->basis = LAC_BASIS_FETCHED;
	} else {
		lac->basis = lac->reference ? LAC_BASIS_HELD : LAC_BASIS_NONE;
	}
}

void estimator_update(struct estimator *estimator, const struct measurements *measurements,
                      uint64_t now, struct policy_params *params)
{
	const struct cache_counters *cache = &measurements->forwarder->cache;
	struct latency_sum admitted = sum_take(&estimator->admitted_seen,
	                                       (struct latency_sum){cache->admitted_latency_samples,
	                                                            cache->admitted_latency_total});
	struct latency_sum fetched = update_faces(estimator, measurements);
	struct window_step *step = slide_window(estimator, now);

	if (!estimator->has_bearings)
		estimator->lac.reference = params->lac_reference;
	/* The first counters hold the whole past, which only the all-time mean wants. */
	if (estimator->has_bearings || estimator->settings.lac_window == 0) {
		sum_add(&step->admitted, admitted);
		sum_add(&step->fetched, fetched);
		estimator->fetched_since_admission =
			admitted.samples ? 0 : estimator->fetched_since_admission + fetched.samples;
	}
	estimator->has_bearings = true;
	measure_window(estimator);
	choose_reference(estimator);
	params->lac_reference = estimator->lac.reference;
}

const struct lac_estimate *estimator_lac(const struct estimator *estimator)
{
	return &estimator->lac;
}

static int compare_face(const void *id, const void *face)
{
	uint32_t wanted = *(const uint32_t *)id;
	uint32_t found = ((const struct face_state *)face)->estimate.face;

	return (wanted > found) - (wanted < found);
}

const struct face_estimate *estimator_face(const struct estimator *estimator, uint32_t face)
{
	if (estimator->face_count == 0)
		return NULL;
	const struct face_state *state = bsearch(&face, estimator->faces, estimator->face_count,
	                                         sizeof(*state), compare_face);
	return state ? &state->estimate : NULL;
}
