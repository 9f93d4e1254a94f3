#include "daemon/http/history.h"

#include "api/page.h"
#include "common/clock.h"
#include "daemon/face_health.h"
#include "daemon/faces.h"
#include "daemon/policy.h"
#include "forward/face.h"
#include "support/memory.h"

enum { SAMPLES_MAX = 300, PLOTTED_FACES_MAX = 6 };
#define INTERVAL SECOND

/* X(name, its place in struct forwarder_counters) */
#define PLOTTED_COUNTERS(X)                   \
	X(hits, hits)                         \
	X(misses, misses)                     \
	X(hit_bytes, hit_bytes)               \
	X(relayed_bytes, relayed_bytes)       \
	X(fetched_bytes, fetched_bytes)       \
	X(delay_saved_us, delay_saved_us)     \
	X(prefetched, cache.prefetched)       \
	X(prefetch_used, cache.prefetch_used) \
	X(prefetch_wasted, cache.prefetch_wasted)

struct plotted_face {
	uint32_t id; /* FACE_NONE for an empty place */
	double congestion;
};

struct sample {
	uint64_t time;
	PLOTTED_COUNTERS(COUNTER_FIELD)
	struct plotted_face faces[PLOTTED_FACES_MAX]; /* the most congested first */
};

struct rate_history {
	const struct daemon *daemon;
	struct event *timer;
	uint64_t dataplane_pid; /* whose counters these are */
	size_t taken;
	struct sample samples[SAMPLES_MAX];
};

static void rank_face(struct sample *sample, struct plotted_face face)
{
	for (size_t i = 0; i < PLOTTED_FACES_MAX && face.id != FACE_NONE; i++) {
		struct plotted_face held = sample->faces[i];

		if (held.id == FACE_NONE || face.congestion > held.congestion) {
			sample->faces[i] = face;
			face = held;
		}
	}
}

static void rank_upstreams(struct sample *sample, const struct daemon *daemon)
{
	size_t count;
	const struct face_record *records = faces_records(daemon, &count);

	for (size_t i = 0; i < count; i++) {
		const struct face_estimate *estimate =
			estimator_face(policy_estimator(daemon), records[i].id);

		if (estimate && (estimate->rtt_samples > 0 || estimate->level > 0) &&
		    estimate->face != FACE_MANAGEMENT && get_flag(records[i].face, "up") &&
		    !face_is_silent(daemon, records[i].face))
			rank_face(sample, (struct plotted_face){estimate->face, estimate->level});
	}
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct rate_history *history = context;
	const struct daemon *daemon = history->daemon;
	struct forwarder_counters counters;

	if (!daemon->is_serving)
		return;
	if (history->dataplane_pid != daemon->dataplane_pid)
		history->taken = 0;
	history->dataplane_pid = daemon->dataplane_pid;
	page_sum_forwarders(daemon->page, &counters);

	struct sample *sample = &history->samples[history->taken++ % SAMPLES_MAX];

#define TAKE(name, place) .name = counters.place,
	*sample = (struct sample){.time = clock_now(), PLOTTED_COUNTERS(TAKE)};
	rank_upstreams(sample, daemon);
}

struct rate_history *history_start(const struct daemon *daemon)
{
	struct rate_history *history = allocate_zeroed(sizeof(*history));

	history->daemon = daemon;
	history->timer = must_have(event_new(daemon->base, -1, EV_PERSIST, on_timer, history));
	timer_start(history->timer, INTERVAL);
	return history;
}

void history_stop(struct rate_history *history)
{
	event_free(history->timer);
	free(history);
}

static json_t *describe_sample(const struct sample *sample, uint64_t now)
{
	json_t *object = json_object();
	json_t *congestion = json_object();

	set_number(object, "age_ns", now - sample->time);
#define SET(name, place) set_number(object, #name, sample->name);
	PLOTTED_COUNTERS(SET)
	for (size_t i = 0; i < PLOTTED_FACES_MAX && sample->faces[i].id != FACE_NONE; i++)
		json_object_set_new(congestion, face_key(sample->faces[i].id).text,
		                    json_real(sample->faces[i].congestion));
	json_object_set_new(object, "congestion", congestion);
	return object;
}

json_t *history_describe(const struct rate_history *history)
{
	json_t *samples = json_array();
	uint64_t now = clock_now();

	for (size_t i = history->taken - LESSER(history->taken, SAMPLES_MAX); i < history->taken;
	     i++)
		json_array_append_new(samples,
		                      describe_sample(&history->samples[i % SAMPLES_MAX], now));
	return json_pack("{sI so}", "span_ns", (json_int_t)(SAMPLES_MAX * INTERVAL), "samples",
	                 samples);
}
