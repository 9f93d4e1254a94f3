/* The estimator against a fluid model of one upstream: a bottleneck and the distance behind it. */
#include "estimator/estimator.h"
#include "tests/unit/testing.h"

enum { FACE = 300, PACKET_BYTES = 1250, TICKS_A_SECOND = SECOND / ESTIMATOR_INTERVAL };

struct path {
	double capacity; /* bit/s */
	double distance; /* seconds of round trip without a queue */
	double demand; /* Interests in flight */
	double prefetch; /* that readers would add, if pacing let them */
	double nearest; /* the round trip of a hit in an upstream cache; 0 without any */
	double flows;
	double hits; /* their share; 0 for too few to move the mean */
};

struct rig {
	struct face_counters counters;
	struct forwarder_counters forwarder;
	struct estimator *estimator;
	struct policy_params params;
	uint64_t now, configured;
	unsigned changes; /* of `congested` */
	double rtt; /* the true one, in the last tick */
};

static const struct face_estimate *estimate(const struct rig *rig)
{
	return estimator_face(rig->estimator, FACE);
}

static void update(struct rig *rig, uint64_t elapsed)
{
	bool was_congested = estimate(rig) && estimate(rig)->congested;

	rig->now += elapsed;
	estimator_update(
		rig->estimator,
		&(struct measurements){&rig->forwarder, &rig->counters, 1, &rig->configured},
		rig->now, &rig->params);
	rig->counters.rtt_least = 0;
	rig->changes += estimate(rig)->congested != was_congested;
}

static void tick(struct rig *rig, const struct path *path)
{
	struct face_counters *counters = &rig->counters;
	struct pace pace = estimate(rig)->pace;
	double allowed =
		pace.rate > 0 ? GREATER(pace.flight_limit / PACKET_BYTES, 1) : path->prefetch;
	double readers = LESSER(path->prefetch, allowed);
	double window = path->demand + readers;
	double saved = path->hits * (path->distance - path->nearest);
	double distance = path->distance - saved;

	rig->rtt = GREATER(distance, window * 8 * PACKET_BYTES / path->capacity);

	uint64_t packets = (uint64_t)(window / rig->rtt / TICKS_A_SECOND + 0.5);
	double least = path->nearest > 0 ? rig->rtt - distance + path->nearest : rig->rtt;

	counters->in_data += packets;
	counters->in_bytes += packets * PACKET_BYTES;
	counters->reader_bytes += (uint64_t)((double)packets * PACKET_BYTES * readers / window);
	counters->pacing_waits += readers < path->prefetch;
	counters->rtt_samples += packets;
	counters->rtt_total += (uint64_t)((double)packets * rig->rtt * SECOND);
	counters->rtt_least = (uint64_t)(least * SECOND);
	counters->busy_time += ESTIMATOR_INTERVAL;
	counters->flow_time += (uint64_t)(GREATER(path->flows, 1) * ESTIMATOR_INTERVAL);
	counters->pending = (uint64_t)window;
	update(rig, ESTIMATOR_INTERVAL);
}

static void run(struct rig *rig, unsigned seconds, struct path path)
{
	for (unsigned i = 0; i < seconds * TICKS_A_SECOND; i++)
		tick(rig, &path);
}

static int start(void **state)
{
	static struct rig rig;

	rig = (struct rig){.counters.face = FACE};
	policy_params_defaults(&rig.params);
	rig.estimator = estimator_create(&(struct estimator_settings){SECOND});
	update(&rig, SECOND);
	*state = &rig;
	return 0;
}

static int stop(void **state)
{
	estimator_destroy(((struct rig *)*state)->estimator);
	return 0;
}

static void follows_a_step_up_and_a_step_down(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){10e6, 0.01, 2});
	assert_int_equal(estimate(rig)->capacity_basis, CAPACITY_UNKNOWN);
	assert_int_equal(rig->params.face_count, 0);
	run(rig, 1, (struct path){10e6, 0.01, 50, .flows = 4});
	assert_true(estimate(rig)->congested);
	run(rig, 120, (struct path){10e6, 0.01, 50, .flows = 4});
	assert_in_range(estimate(rig)->capacity, 9.9e6, 10.1e6);
	assert_in_range(estimate(rig)->queue_delay, 39 * MILLISECOND, 41 * MILLISECOND);
	assert_in_range(rig->params.faces[0].fair_share, 2450, 2550);
	assert_int_not_equal(rig->params.faces[0].pacing_rate, 0);
	rig->params.prefetch_adapts = false;
	estimator_write(rig->estimator, &rig->params);
	assert_int_equal(rig->params.faces[0].prefetch_window, 0);
	run(rig, 1, (struct path){10e6, 0.01, 2});
	assert_false(estimate(rig)->congested);
	run(rig, 4, (struct path){10e6, 0.01, 2});
	assert_int_equal(rig->changes, 2);
	assert_in_range(rig->params.faces[0].fair_share, 9900, 10100);
	assert_int_equal(rig->params.faces[0].prefetch_window, PREFETCH_WINDOW_MAX);
}

static void follows_the_capacity_and_forgets_one_that_is_never_reached(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){10e6, 0.01, 2});
	run(rig, 2, (struct path){10e6, 0.01, 50});
	run(rig, 2, (struct path){2e6, 0.01, 50});
	assert_in_range(estimate(rig)->capacity, 1.9e6, 2.2e6);
	run(rig, 2, (struct path){1e9, 0.01, 50});
	assert_true(estimate(rig)->capacity > 45e6);
	run(rig, 30, (struct path){1e9, 0.01, 1});
	assert_int_equal(estimate(rig)->capacity_basis, CAPACITY_UNKNOWN);
}

static void expect_no_congestion(const struct rig *rig)
{
	assert_false(estimate(rig)->congested);
	assert_int_equal(estimate(rig)->capacity_basis, CAPACITY_UNKNOWN);
	assert_int_equal(estimate(rig)->phase, PHASE_FREE);
}

static void a_slow_producer_and_an_upstream_cache_are_no_congestion(void **state)
{
	struct rig *rig = *state;

	run(rig, 5, (struct path){1e9, 0.08, 40});
	expect_no_congestion(rig);
	run(rig, 5, (struct path){1e9, 0.08, 40, .nearest = 0.001});
	expect_no_congestion(rig);
	assert_int_equal(rig->changes, 0);
}

static void learns_that_the_source_has_moved_away(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){1e9, 0.001, 1});
	run(rig, 2, (struct path){1e9, 0.02, 1, 200});
	expect_no_congestion(rig);
	/* One hit upstream does not undo that. */
	tick(rig, &(struct path){1e9, 0.02, 1, 200, .nearest = 0.001});
	run(rig, 1, (struct path){1e9, 0.02, 1, 200});
	expect_no_congestion(rig);
}

static void a_lull_shows_a_far_source_without_a_drain(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){20e6, 0.002, 2});
	run(rig, 1, (struct path){20e6, 0.002, 40});
	rig->counters.rtt_after_lull = 80 * MILLISECOND;
	tick(rig, &(struct path){20e6, 0.08, 160});
	assert_in_range(estimate(rig)->min_rtt, 79 * MILLISECOND, 81 * MILLISECOND);
	assert_true(estimate(rig)->pace.flight_limit > 130 * PACKET_BYTES);
}

static void a_delay_that_ignores_the_load_is_no_queue(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){1e9, 0.001, 1});
	run(rig, 1, (struct path){1e9, 0.05, 20});
	run(rig, 1, (struct path){1e9, 0.05, 40});
	expect_no_congestion(rig);
}

static void prefetch_takes_the_spare_capacity_and_builds_little_queue(void **state)
{
	struct rig *rig = *state;
	const struct path path = {20e6, 0.02, 20, 256, .flows = 21};
	double rtt = 0;

	run(rig, 1, (struct path){20e6, 0.02, 20});
	run(rig, 2, path);
	rig->counters.reader_bytes = 0;
	for (unsigned i = 0; i < 100; i++) {
		tick(rig, &path);
		rtt += rig->rtt / 100;
	}
	assert_true(rtt < 1.2 * path.distance);
	assert_in_range(rig->counters.reader_bytes * 8 / 10, 9e6, 12e6);
}

static void marks_and_refusals_count_but_silence_does_not(void **state)
{
	struct rig *rig = *state;
	uint64_t *const signals[] = {&rig->counters.timeouts, &rig->counters.in_marks,
	                             &rig->counters.in_congestion_nacks};

	for (size_t signal = 0; signal < COUNT_OF(signals); signal++) {
		for (unsigned i = 0; i < 2 * TICKS_A_SECOND; i++) {
			*signals[signal] += 10;
			tick(rig, &(struct path){1e9, 0.01, 9});
		}
		assert_int_equal(estimate(rig)->congested, signal > 0);
		if (signal == 0)
			assert_in_range(100 * estimate(rig)->loss_rate, 9, 11);
		run(rig, 5, (struct path){1e9, 0.01, 9});
		assert_false(estimate(rig)->congested);
		assert_int_equal(estimate(rig)->phase, PHASE_FREE);
	}
}

static void ages_by_the_clock_and_shares_a_configured_capacity(void **state)
{
	struct rig *rig = *state;

	rig->configured = 8000000;
	update(rig, ESTIMATOR_INTERVAL);
	assert_int_equal(rig->params.faces[0].fair_share, 8000);
	run(rig, 1, (struct path){8e6, 0.01, 1});
	run(rig, 3, (struct path){8e6, 0.01, 50, .flows = 8});
	assert_in_range(rig->params.faces[0].fair_share, 990, 1010);
	rig->counters.pending = 0;
	update(rig, 60 * SECOND);
	assert_false(estimate(rig)->congested);
	assert_int_equal(rig->params.faces[0].fair_share, 8000);
	assert_int_equal(rig->params.faces[0].prefetch_window, PREFETCH_WINDOW_MAX);
}

static void one_late_burst_is_no_queue(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){1e9, 0.001, 1});
	rig->counters.rtt_samples += 3;
	rig->counters.rtt_total += 3 * (20 * MILLISECOND);
	rig->counters.rtt_least = 20 * MILLISECOND;
	rig->counters.busy_time += 20 * MILLISECOND;
	update(rig, ESTIMATOR_INTERVAL);
	expect_no_congestion(rig);
}

static void corrects_a_late_first_reply(void **state)
{
	struct rig *rig = *state;

	run(rig, 1, (struct path){1e9, 0.045, 20});
	run(rig, 1, (struct path){1e9, 0.02, 20});
	assert_in_range(estimate(rig)->min_rtt, 19 * MILLISECOND, 21 * MILLISECOND);
}

static void a_lull_in_the_hits_upstream_is_no_queue_but_a_full_link_is(void **state)
{
	struct rig *rig = *state;
	const struct path mixed = {10e6, 0.06, 15, .nearest = 0.02, .hits = 0.2};

	for (unsigned i = 0; i < 5; i++) {
		run(rig, 2, mixed);
		run(rig, 2, (struct path){10e6, 0.06, 15});
		expect_no_congestion(rig);
	}
	run(rig, 2, mixed);
	run(rig, 1, (struct path){10e6, 0.06, 100, .nearest = 0.02, .hits = 0.2});
	assert_true(estimate(rig)->congested);
	assert_int_equal(rig->changes, 1);
}

static void a_small_first_reply_is_not_the_least_round_trip_of_large_ones(void **state)
{
	struct rig *rig = *state;
	struct face_counters *counters = &rig->counters;

	counters->in_data = counters->rtt_samples = counters->pending = 1;
	counters->in_bytes = 200;
	counters->rtt_total = counters->rtt_least = counters->busy_time = 10 * MILLISECOND;
	update(rig, ESTIMATOR_INTERVAL);
	run(rig, 1, (struct path){10e6, 0.016, 2});
	assert_in_range(estimate(rig)->min_rtt, 15 * MILLISECOND, 17 * MILLISECOND);
}

#define ON_RIG(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
	const struct CMUnitTest tests[] = {
		ON_RIG(follows_a_step_up_and_a_step_down),
		ON_RIG(follows_the_capacity_and_forgets_one_that_is_never_reached),
		ON_RIG(a_slow_producer_and_an_upstream_cache_are_no_congestion),
		ON_RIG(learns_that_the_source_has_moved_away),
		ON_RIG(a_lull_shows_a_far_source_without_a_drain),
		ON_RIG(a_delay_that_ignores_the_load_is_no_queue),
		ON_RIG(prefetch_takes_the_spare_capacity_and_builds_little_queue),
		ON_RIG(marks_and_refusals_count_but_silence_does_not),
		ON_RIG(one_late_burst_is_no_queue),
		ON_RIG(corrects_a_late_first_reply),
		ON_RIG(a_small_first_reply_is_not_the_least_round_trip_of_large_ones),
		ON_RIG(a_lull_in_the_hits_upstream_is_no_queue_but_a_full_link_is),
		ON_RIG(ages_by_the_clock_and_shares_a_configured_capacity),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
