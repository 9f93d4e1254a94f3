#include "estimator/estimator.h"
#include "tests/unit/testing.h"

enum { NEAR, FAR };

struct rig {
	struct forwarder_counters forwarder;
	struct face_counters faces[2];
	struct estimator *estimator;
	struct policy_params params;
	size_t face_count;
	uint64_t now;
};

static void tick(struct rig *rig)
{
	rig->now += ESTIMATOR_INTERVAL;
	estimator_update(rig->estimator,
	                 &(struct measurements){&rig->forwarder, rig->faces, rig->face_count},
	                 rig->now, &rig->params);
}

static void start(struct rig *rig, uint64_t window)
{
	*rig = (struct rig){.faces = {{.face = 300}, {.face = 301}}, .face_count = 2};
	policy_params_defaults(&rig->params);
	rig->estimator = estimator_create(&(struct estimator_settings){.lac_window = window});
	tick(rig);
}

/* Each tick fetches 10 Data with this latency, and admits some. */
static void fetch(struct rig *rig, unsigned ticks, unsigned face, uint64_t latency,
                  uint64_t admitted)
{
	for (unsigned i = 0; i < ticks; i++) {
		rig->faces[face].rtt_samples += 10;
		rig->faces[face].rtt_total += 10 * latency;
		rig->forwarder.cache.admitted_latency_samples += admitted;
		rig->forwarder.cache.admitted_latency_total += admitted * latency;
		tick(rig);
	}
}

static void expect(const struct rig *rig, enum lac_basis basis, uint64_t reference)
{
	assert_int_equal(estimator_lac(rig->estimator)->basis, basis);
	assert_int_equal(rig->params.lac_reference, reference);
}

static void reference_is_the_mean_of_fetched_data_in_the_window(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, 2 * SECOND);
	expect(&rig, LAC_BASIS_NONE, 0);
	fetch(&rig, 1, FAR, 50 * MILLISECOND, 3);
	fetch(&rig, 1, NEAR, 10 * MILLISECOND, 1);
	expect(&rig, LAC_BASIS_FETCHED, 30 * MILLISECOND);
	assert_int_equal(estimator_lac(rig.estimator)->admitted.mean, 40 * MILLISECOND);
	fetch(&rig, 18, NEAR, 10 * MILLISECOND, 0);
	expect(&rig, LAC_BASIS_FETCHED, 12 * MILLISECOND);
	fetch(&rig, 1, NEAR, 10 * MILLISECOND, 0);
	expect(&rig, LAC_BASIS_FETCHED, 10 * MILLISECOND);
	estimator_destroy(rig.estimator);
}

static void recovers_when_nothing_is_admitted(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, 2 * SECOND);
	fetch(&rig, 30, FAR, 50 * MILLISECOND, 5);
	fetch(&rig, 20, NEAR, MILLISECOND, 0);
	expect(&rig, LAC_BASIS_FETCHED, MILLISECOND);
	estimator_destroy(rig.estimator);
}

static void admitting_only_outliers_does_not_keep_the_reference_at_theirs(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, 2 * SECOND);
	for (int i = 0; i < 5; i++) {
		fetch(&rig, 1, FAR, 21 * MILLISECOND, 10);
		fetch(&rig, 19, NEAR, MILLISECOND, 0);
		expect(&rig, LAC_BASIS_FETCHED, 2 * MILLISECOND);
	}
	estimator_destroy(rig.estimator);
}

static void holds_its_value_through_idleness(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, 2 * SECOND);
	fetch(&rig, 5, FAR, 50 * MILLISECOND, 5);
	rig.now += 3600 * SECOND;
	tick(&rig);
	expect(&rig, LAC_BASIS_HELD, 50 * MILLISECOND);
	estimator_destroy(rig.estimator);
}

static void all_time_mean_forgets_nothing(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, 0);
	fetch(&rig, 10, FAR, 50 * MILLISECOND, 1);
	fetch(&rig, 1000, NEAR, 10 * MILLISECOND, 0);
	expect(&rig, LAC_BASIS_ADMITTED, 50 * MILLISECOND);
	fetch(&rig, 10, NEAR, 10 * MILLISECOND, 1);
	expect(&rig, LAC_BASIS_ADMITTED, 30 * MILLISECOND);
	estimator_destroy(rig.estimator);
}

static void a_successor_keeps_the_reference_and_ignores_the_past(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, SECOND);
	fetch(&rig, 50, FAR, 90 * MILLISECOND, 5);
	fetch(&rig, 50, FAR, 20 * MILLISECOND, 5);
	estimator_destroy(rig.estimator);
	rig.estimator = estimator_create(&(struct estimator_settings){.lac_window = SECOND});
	tick(&rig);
	expect(&rig, LAC_BASIS_HELD, 20 * MILLISECOND);
	fetch(&rig, 1, FAR, 30 * MILLISECOND, 5);
	expect(&rig, LAC_BASIS_FETCHED, 30 * MILLISECOND);
	estimator_destroy(rig.estimator);
}

static void waits_for_both_halves_of_a_sample(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, 0);
	rig.forwarder.cache.admitted_latency_samples++;
	tick(&rig);
	expect(&rig, LAC_BASIS_NONE, 0);
	rig.forwarder.cache.admitted_latency_total += MILLISECOND;
	tick(&rig);
	expect(&rig, LAC_BASIS_ADMITTED, MILLISECOND);
	estimator_destroy(rig.estimator);
}

static void follows_each_face_while_others_come_and_go(void **state)
{
	struct rig rig;

	(void)state;
	start(&rig, SECOND);
	fetch(&rig, 3, NEAR, MILLISECOND, 0);
	fetch(&rig, 3, FAR, 40 * MILLISECOND, 0);
	rig.faces[0] = rig.faces[FAR];
	rig.faces[1] = (struct face_counters){.face = 302};
	fetch(&rig, 1, 0, 80 * MILLISECOND, 0);
	assert_null(estimator_face(rig.estimator, 300));
	assert_int_equal(estimator_face(rig.estimator, 301)->rtt, 50 * MILLISECOND);
	assert_int_equal(estimator_face(rig.estimator, 302)->rtt, 0);
	assert_int_equal(estimator_lac(rig.estimator)->fetched.samples, 70);
	estimator_destroy(rig.estimator);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reference_is_the_mean_of_fetched_data_in_the_window),
		cmocka_unit_test(recovers_when_nothing_is_admitted),
		cmocka_unit_test(admitting_only_outliers_does_not_keep_the_reference_at_theirs),
		cmocka_unit_test(holds_its_value_through_idleness),
		cmocka_unit_test(all_time_mean_forgets_nothing),
		cmocka_unit_test(a_successor_keeps_the_reference_and_ignores_the_past),
		cmocka_unit_test(waits_for_both_halves_of_a_sample),
		cmocka_unit_test(follows_each_face_while_others_come_and_go),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
