#include "tests/unit/testing.h"

#include <math.h>

#include "common/basics.h"
#include "lab/support/histogram.h"
#include "lab/support/zipf.h"

TEST(zipf_draws_follow_the_law)
{
	enum { RANKS = 50, DRAWS = 200000 };
	const double exponents[] = {0, 0.3, 0.8, 1, 1 + 1e-12, 1.7, 3};
	for (size_t e = 0; e < COUNT_OF(exponents); e++) {
		struct zipf zipf;
		uint64_t random = e;
		double seen[RANKS] = {0}, total = 0;
		zipf_init(&zipf, RANKS, exponents[e]);
		for (int i = 0; i < DRAWS; i++)
			seen[zipf_draw(&zipf, &random)]++;
		for (int rank = 1; rank <= RANKS; rank++)
			total += pow(rank, -exponents[e]);
		for (int rank = 1; rank <= RANKS; rank++) {
			double expected = DRAWS * pow(rank, -exponents[e]) / total;
			assert_true(fabs(seen[rank - 1] - expected) < 4.5 * sqrt(expected) + 1);
		}
	}
}

TEST(zipf_stays_in_range_at_the_extremes)
{
	const struct zipf cases[] = {
		{1, 0.8}, {2, 100}, {UINT64_C(1) << 50, 0.01}, {UINT64_MAX, 1}};
	for (size_t c = 0; c < COUNT_OF(cases); c++) {
		struct zipf zipf;
		uint64_t random = 1;
		zipf_init(&zipf, cases[c].count, cases[c].exponent);
		for (int i = 0; i < 1000; i++)
			assert_true(zipf_draw(&zipf, &random) < zipf.count);
	}
}

TEST(percentiles_are_within_one_percent_at_any_scale)
{
	for (unsigned shift = 0; shift <= 54; shift += 6) {
		struct histogram histogram = {0};
		for (uint64_t i = 1; i <= 1000; i++)
			histogram_add(&histogram, i << shift);
		for (uint64_t percent = 1; percent <= 100; percent++) {
			double exact = (double)(10 * percent << shift);
			assert_true(fabs((double)histogram_percentile(&histogram, (double)percent) -
			                 exact) <= exact / 100);
		}
	}
}

TEST(histograms_merge)
{
	struct histogram all = {0}, low = {0}, high = {0};
	assert_int_equal(histogram_percentile(&all, 50), 0);
	histogram_add_many(&low, 10, 3);
	histogram_add_many(&high, 30, 3);
	histogram_merge(&all, &high);
	histogram_merge(&all, &low);
	assert_int_equal(histogram_percentile(&all, 0), 10);
	assert_int_equal(histogram_percentile(&all, 50), 10);
	assert_int_equal(histogram_percentile(&all, 51), 30);
	assert_true(histogram_mean(&all) == 20 && histogram_deviation(&all) == 10);
	histogram_add(&all, UINT64_MAX);
	assert_int_equal(histogram_percentile(&all, 100), UINT64_MAX);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(zipf_draws_follow_the_law),
		cmocka_unit_test(zipf_stays_in_range_at_the_extremes),
		cmocka_unit_test(percentiles_are_within_one_percent_at_any_scale),
		cmocka_unit_test(histograms_merge),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
