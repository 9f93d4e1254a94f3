#include <math.h>
#include <stdlib.h>

#include "tests/unit/testing.h"

#include "lab/workload/workload.h"

enum { DRAWS = 100000, CONSUMERS = 8 };

static struct workload_request requests[DRAWS];

static struct workload_spec spec_of(enum workload_pattern pattern, uint64_t objects)
{
	struct workload_spec spec;

	workload_spec_defaults(&spec);
	spec.pattern = pattern;
	spec.objects = objects;
	return spec;
}

static void draw(const struct workload_spec *spec, uint64_t seed)
{
	struct error error;

	assert_true(workload_spec_check(spec, &error));

	struct workload *workload = workload_open(spec, CONSUMERS, NULL, seed);

	for (size_t i = 0; i < DRAWS; i++)
		requests[i] = workload_next(workload);
	workload_close(workload);
}

static double share_of(uint64_t object, size_t from, size_t to)
{
	double count = 0;

	for (size_t i = from; i < to; i++)
		count += requests[i].object == object;
	return count / (double)(to - from);
}

TEST(arrivals_are_poisson_at_the_rate_of_each_consumer)
{
	struct workload_spec spec = spec_of(PATTERN_ZIPF, 10);
	double long_gaps = 0;
	double first_consumer = 0;

	spec.rate = 125;
	draw(&spec, 1);
	for (size_t i = 1; i < DRAWS; i++) {
		assert_true(requests[i].time >= requests[i - 1].time);
		long_gaps += requests[i].time - requests[i - 1].time > MILLISECOND;
		first_consumer += requests[i].consumer == 0;
	}
	assert_float_equal(((double)requests[DRAWS - 1].time / SECOND), 100, 1.5);
	assert_float_equal((long_gaps / DRAWS), exp(-1), 0.01);
	assert_float_equal((first_consumer / DRAWS), (1.0 / CONSUMERS), 0.01);
}

TEST(a_seed_fixes_every_pattern)
{
	static struct workload_request first[DRAWS];
	static const double weights[] = {1, 2, 3};
	static const uint64_t log[] = {5, 6, 7};

	for (unsigned pattern = 0; pattern < PATTERN_COUNT; pattern++) {
		struct workload_spec spec = spec_of(pattern, 3);

		spec.weights = weights;
		spec.log = log;
		spec.log_length = COUNT_OF(log);
		draw(&spec, 7);
		memcpy(first, requests, sizeof(first));
		draw(&spec, 7);
		for (size_t i = 0; i < DRAWS; i++)
			assert_true(first[i].object == requests[i].object &&
			            first[i].time == requests[i].time);
		draw(&spec, 8);
		assert_int_not_equal(first[0].time, requests[0].time);
	}
}

TEST(weights_give_the_shares)
{
	struct workload_spec spec = spec_of(PATTERN_WEIGHTS, 3);

	spec.weights = (const double[]){10, 0, 90};
	draw(&spec, 1);
	assert_float_equal(share_of(0, 0, DRAWS), 0.1, 0.01);
	assert_float_equal(share_of(1, 0, DRAWS), 0, 0);
}

TEST(streams_run_in_order_for_each_consumer)
{
	struct workload_spec spec = spec_of(PATTERN_STREAM, 1000);
	uint64_t next[CONSUMERS] = {0};
	double starts = 0;

	draw(&spec, 1);
	for (size_t i = 0; i < DRAWS; i++)
		assert_int_equal(requests[i].object, next[requests[i].consumer]++ % 1000);

	spec.pattern = PATTERN_STREAM_ZIPF;
	spec.zipf = 0;
	draw(&spec, 1);
	for (size_t i = 0; i < DRAWS; i++) {
		if (requests[i].object % spec.title_length == 0)
			starts++;
		else
			assert_int_equal(requests[i].object, next[requests[i].consumer]);
		next[requests[i].consumer] = requests[i].object + 1;
	}
	assert_float_equal((DRAWS / starts), 10.5, 0.6);
}

static int by_object(const void *a, const void *b)
{
	const struct workload_request *left = a;
	const struct workload_request *right = b;

	return (left->object > right->object) - (left->object < right->object);
}

/* In so large a catalogue, requests for the same object are one cluster. */
TEST(hawkes_clusters_have_the_expected_size_and_stay_together)
{
	struct workload_spec spec = spec_of(PATTERN_HAWKES, UINT32_MAX);
	double clusters = 1;
	double together = 0;

	spec.zipf = 0;
	spec.locality = 0.75;
	spec.memory = 50;
	spec.spread = 0.01;
	draw(&spec, 1);
	qsort(requests, DRAWS, sizeof(*requests), by_object);
	for (size_t i = 1; i < DRAWS; i++) {
		if (requests[i].object != requests[i - 1].object)
			clusters++;
		else
			together += requests[i].consumer == requests[i - 1].consumer;
	}
	assert_float_equal((DRAWS / clusters), (1 / (1 - spec.locality)), 0.1);
	assert_true(together / (DRAWS - clusters) > 0.9);
}

TEST(a_shift_brings_new_favorites_and_demotes_the_old)
{
	struct workload_spec spec = spec_of(PATTERN_SHIFTING, 2);

	spec.zipf = 2; /* 0.8 and 0.2 */
	spec.period = DRAWS / 2;
	spec.shift = 1;
	draw(&spec, 1);
	assert_float_equal(share_of(0, 0, DRAWS / 2), 0.8, 0.01);
	assert_float_equal(share_of(0, DRAWS / 2, DRAWS), 0.2, 0.01);
	assert_float_equal(share_of(2, DRAWS / 2, DRAWS), 0.8, 0.01);
}

TEST(scans_never_repeat_and_loops_always_do)
{
	struct workload_spec spec = spec_of(PATTERN_SCAN, 100);
	uint64_t scanned = 0;

	draw(&spec, 1);
	for (size_t i = 0; i < DRAWS; i++)
		if (requests[i].object >= spec.objects)
			assert_int_equal(requests[i].object, spec.objects + scanned++);
	assert_int_equal(scanned, DRAWS / spec.period * spec.scan_length);

	spec.pattern = PATTERN_LOOP;
	draw(&spec, 1);
	for (size_t i = 0; i < DRAWS; i++)
		assert_int_equal(requests[i].object, i % 100);
}

TEST(sizes_spread_evenly_over_the_logarithm)
{
	double small = 0;

	for (uint64_t object = 0; object < DRAWS; object++) {
		uint64_t size = workload_object_size(object, 100, 10000, 1);

		assert_in_range(size, 100, 10000);
		small += size < 1000;
	}
	assert_float_equal((small / DRAWS), 0.5, 0.01);
	assert_int_equal(workload_object_size(3, 100, 0, 1), 100);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(arrivals_are_poisson_at_the_rate_of_each_consumer),
		cmocka_unit_test(a_seed_fixes_every_pattern),
		cmocka_unit_test(weights_give_the_shares),
		cmocka_unit_test(streams_run_in_order_for_each_consumer),
		cmocka_unit_test(hawkes_clusters_have_the_expected_size_and_stay_together),
		cmocka_unit_test(a_shift_brings_new_favorites_and_demotes_the_old),
		cmocka_unit_test(scans_never_repeat_and_loops_always_do),
		cmocka_unit_test(sizes_spread_evenly_over_the_logarithm),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
