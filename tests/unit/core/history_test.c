/* The counts of names that are not held, whose times have only 16 bits. */
#include "policy/history.h"
#include "tests/unit/testing.h"

#define NAME UINT64_C(0x123456789abcdef0)
#define OTHER_NAME UINT64_C(0x76543210fedcba98)

/* The name has a count of 8 at `start`. Another name of its set may be busy meanwhile. */
static struct recollection recall_after(uint32_t start, uint32_t levels, bool is_set_busy)
{
	struct history_set set = {0};
	struct history history = {&set, 1};

	history_remember(&history, NAME, (struct recollection){8, 0}, start, 0);
	for (uint32_t passed = 0; is_set_busy && passed < levels; passed += 1000) {
		history_recall(&history, OTHER_NAME, start + passed);
		history_remember(&history, OTHER_NAME, (struct recollection){1, 0}, start + passed,
		                 0);
	}
	return history_recall(&history, NAME, start + levels);
}

static const uint32_t starts[] = {0, UINT16_MAX - 5, 5 * 65536 - 1, UINT32_MAX - 5};

static void a_count_halves_across_a_wrap(void **state)
{
	(void)state;
	for (size_t i = 0; i < COUNT_OF(starts); i++) {
		struct recollection past = recall_after(starts[i], LEVELS_PER_HALF_LIFE, false);

		assert_float_equal(past.count, 4, 0.1);
		assert_int_equal(past.age, LEVELS_PER_HALF_LIFE);
	}
}

static void an_old_count_does_not_come_back(void **state)
{
	(void)state;
	for (size_t i = 0; i < 2 * COUNT_OF(starts); i++) {
		for (uint32_t levels = 16384; levels <= 4 * 65536; levels += 4096) {
			struct recollection past = recall_after(starts[i / 2], levels, i % 2);

			assert_true(past.count < 1e-6);
			assert_true(past.age >= AGE_LONG_AGO);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_count_halves_across_a_wrap),
		cmocka_unit_test(an_old_count_does_not_come_back),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
