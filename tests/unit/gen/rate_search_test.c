#include "tests/unit/testing.h"

#include "lab/gen/search.h"

static enum trial_result try_rate(void *capacity, double rate)
{
	return rate <= *(double *)capacity ? TRIAL_PASSED : TRIAL_LOST;
}

static struct search_result search(double capacity, double guess, double ceiling)
{
	return search_rate(&(struct search_spec){guess, ceiling, 0.01, try_rate, &capacity});
}

TEST(the_limit_is_found_from_either_side)
{
	const double guesses[] = {1e4, 9e5, 1e6, 5e7};
	for (size_t i = 0; i < COUNT_OF(guesses); i++) {
		struct search_result found = search(1e6, guesses[i], 0);
		assert_in_range(found.rate, 990000, 1000000);
		assert_int_equal(found.limit, TRIAL_LOST);
		assert_true(found.trials <= 20);
	}
}

TEST(the_ceiling_is_kept)
{
	struct search_result found = search(1e6, 1000, 2000);
	assert_true(found.rate == 2000 && found.limit == TRIAL_PASSED);
}

TEST(constant_loss_ends_the_search)
{
	struct search_result found = search(0, 1e6, 0);
	assert_true(found.rate == 0 && found.limit == TRIAL_LOST && found.trials <= 12);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_limit_is_found_from_either_side),
		cmocka_unit_test(the_ceiling_is_kept),
		cmocka_unit_test(constant_loss_ends_the_search),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
