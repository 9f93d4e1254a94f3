/* Updates every face's tracker and LAC's reference latency, and writes them as parameters. */
#include "estimator/estimator.h"

#include <stdlib.h>
#include <string.h>

#define SHORTEST_TICK (5 * MILLISECOND)
/* How long workers keep pacing without an update: twice the longest `estimate_interval`. */
#define PACING_LEASE (2 * SECOND)

/* The window slides in this many steps, so its memory does not depend on its length. */
enum { WINDOW_STEPS = 20 };

const char *const lac_basis_names[LAC_BASIS_COUNT] = {"none", "admitted", "fetched", "held"};

struct window_step {
	struct latency_sum admitted, fetched;
};

struct estimator {
	struct estimator_settings settings;
	bool has_bearings;
	uint64_t updated_at;

	struct window_step steps[WINDOW_STEPS];
	uint64_t step_number;
	struct latency_sum admitted_seen;
	struct lac_estimate lac;

	struct face_tracker *faces; /* in rising order of id */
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

void estimator_configure(struct estimator *estimator, const struct estimator_settings *settings)
{
	if (settings->lac_window != estimator->settings.lac_window) {
		memset(estimator->steps, 0, sizeof(estimator->steps));
		estimator->step_number = 0;
	}
	estimator->settings = *settings;
}

static struct latency_mean sum_mean(struct latency_sum sum)
{
	return (struct latency_mean){sum.samples, sum.samples ? sum.total / sum.samples : 0};
}

/* Aligns the trackers with the measured faces, index for index. False if memory runs out. */
static bool match_faces(struct estimator *estimator, const struct measurements *measurements)
{
	size_t count = measurements->face_count;
	size_t same = 0;

	while (same < LESSER(count, estimator->face_count) &&
	       estimator->faces[same].estimate.face == measurements->faces[same].face)
		same++;
	if (same == count) {
		estimator->face_count = count;
		return true;
	}

	struct face_tracker *faces = calloc(count, sizeof(*faces));

	if (!faces)
		return false;
	for (size_t i = 0, old = 0; i < count; i++) {
		uint32_t id = (uint32_t)measurements->faces[i].face;

		while (old < estimator->face_count && estimator->faces[old].estimate.face < id)
			old++;
		if (old < estimator->face_count && estimator->faces[old].estimate.face == id)
			faces[i] = estimator->faces[old];
		else
			face_tracker_init(&faces[i], id);
	}
	free(estimator->faces);
	estimator->faces = faces;
	estimator->face_count = count;
	return true;
}

/* Returns the round trips of all faces since the last update. */
static struct latency_sum update_faces(struct estimator *estimator,
                                       const struct measurements *measurements, uint64_t now)
{
	struct latency_sum fetched = {0};
	/* Rates over so short a time are noise, so only update the faces and their capacities. */
	bool is_too_soon = estimator->has_bearings && now - estimator->updated_at < SHORTEST_TICK;
	struct tick tick = tick_between(
		estimator->has_bearings && !is_too_soon ? estimator->updated_at : now, now);

	if (!match_faces(estimator, measurements))
		return fetched; /* the samples stay in the counters until the next update */
	if (!is_too_soon)
		estimator->updated_at = now;
	for (size_t i = 0; i < measurements->face_count; i++) {
		struct face_tracker *face = &estimator->faces[i];
		uint64_t capacity = measurements->capacities ? measurements->capacities[i] : 0;

		if (!estimator->has_bearings)
			latency_add(&fetched, face_tracker_skip(face, &measurements->faces[i]));
		latency_add(&fetched,
		            face_tracker_update(face, &measurements->faces[i], capacity, &tick));
	}
	return fetched;
}

/* Writes the rows of paced or unpaced faces. Paced ones go first, in case the rows run out. */
static void write_rows(const struct estimator *estimator, bool paced, struct policy_params *params)
{
	for (size_t i = 0; i < estimator->face_count && params->face_count < POLICY_FACES_MAX;
	     i++) {
		const struct face_estimate *face = &estimator->faces[i].estimate;
		/* A fixed window is not paced, so it stops while the face is congested. */
		bool yields = face->congested && !params->prefetch_adapts;

		if ((face->pace.rate > 0) == paced &&
		    (paced || face->fair_share > 0 || face->is_being_measured))
			params->faces[params->face_count++] = (struct face_params){
				.face = face->face,
				.prefetch_window = yields ? 0 : params->prefetch_window,
				.prefetch_budget = yields ? 0 : PREFETCH_BUDGET_NONE,
				.fair_share = face->fair_share,
				.is_being_measured = face->is_being_measured,
				.pacing_rate = (uint64_t)face->pace.rate,
				.flight_limit = (uint64_t)face->pace.flight_limit,
			};
	}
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
		latency_add(&window.admitted, estimator->steps[i].admitted);
		latency_add(&window.fetched, estimator->steps[i].fetched);
	}
	estimator->lac.admitted = sum_mean(window.admitted);
	estimator->lac.fetched = sum_mean(window.fetched);
}

/*
 * Chooses LAC's reference latency. The paper uses the mean of admitted Data, which is a positive
 * feedback loop: admission favours Data above the mean, which raises the mean, until only the
 * slowest outliers get in. The mean of all fetches corrects itself, since the Data that a high
 * reference shuts out is fetched again and lowers it.
 */
static void choose_reference(struct estimator *estimator)
{
	struct lac_estimate *lac = &estimator->lac;
	bool is_as_printed = estimator->settings.lac_window == 0;
	const struct latency_mean *source = is_as_printed ? &lac->admitted : &lac->fetched;

	if (source->samples > 0) {
		lac->reference = source->mean;
		lac->basis = is_as_printed ? LAC_BASIS_ADMITTED : LAC_BASIS_FETCHED;
	} else {
		lac->basis = lac->reference ? LAC_BASIS_HELD : LAC_BASIS_NONE;
	}
}

void estimator_update(struct estimator *estimator, const struct measurements *measurements,
                      uint64_t now, struct policy_params *params)
{
	const struct cache_counters *cache = &measurements->forwarder->cache;
	struct latency_sum admitted = latency_take(
		&estimator->admitted_seen, (struct latency_sum){cache->admitted_latency_samples,
	                                                        cache->admitted_latency_total});
	struct latency_sum fetched = update_faces(estimator, measurements, now);
	struct window_step *step = slide_window(estimator, now);

	if (!estimator->has_bearings)
		estimator->lac.reference = params->lac_reference;
	/* The first reading covers the whole past, which belongs only in the all-time mean. */
	if (estimator->has_bearings || estimator->settings.lac_window == 0) {
		latency_add(&step->admitted, admitted);
		latency_add(&step->fetched, fetched);
	}
	estimator->has_bearings = true;
	measure_window(estimator);
	choose_reference(estimator);
	estimator_write(estimator, params);
}

void estimator_write(const struct estimator *estimator, struct policy_params *params)
{
	params->lac_reference = estimator->lac.reference;
	params->paced_until = estimator->updated_at + PACING_LEASE;
	params->face_count = 0;
	write_rows(estimator, true, params);
	write_rows(estimator, false, params);
}

const struct lac_estimate *estimator_lac(const struct estimator *estimator)
{
	return &estimator->lac;
}

static int compare_face(const void *id, const void *face)
{
	uint32_t wanted = *(const uint32_t *)id;
	uint32_t found = ((const struct face_tracker *)face)->estimate.face;

	return (wanted > found) - (wanted < found);
}

static struct face_tracker *find_face(const struct estimator *estimator, uint32_t face)
{
	if (estimator->face_count == 0)
		return NULL;
	return bsearch(&face, estimator->faces, estimator->face_count, sizeof(*estimator->faces),
	               compare_face);
}

const struct face_estimate *estimator_face(const struct estimator *estimator, uint32_t face)
{
	const struct face_tracker *tracker = find_face(estimator, face);

	return tracker ? &tracker->estimate : NULL;
}

void estimator_recall_congestion(struct estimator *estimator, uint32_t face, uint64_t min_rtt)
{
	struct face_tracker *tracker = find_face(estimator, face);

	if (tracker)
		face_tracker_recall_congestion(tracker, min_rtt);
}
