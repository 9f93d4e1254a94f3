#include "tests/unit/testing.h"

#include "io/congestion.h"

/* The milliseconds until the next mark, with a packet every millisecond; 0 if none comes. */
static unsigned next_mark(struct marker *marker, struct marking marking, size_t queued,
                          uint64_t *now)
{
	for (unsigned waited = 1; waited < 1000; waited++)
		if (marker_is_due(marker, &marking, queued, *now += MILLISECOND))
			return waited;
	return 0;
}

TEST(marks_begin_after_an_interval_and_quicken)
{
	static const unsigned gaps[] = {101, 71, 58, 50};
	struct marker marker = {0};
	uint64_t now = 0;

	for (int episode = 0; episode < 2; episode++) {
		for (size_t i = 0; i < COUNT_OF(gaps); i++)
			assert_int_equal(next_mark(&marker, MARKING_DEFAULTS, 65537, &now),
			                 gaps[i]);
		assert_int_equal(next_mark(&marker, MARKING_DEFAULTS, 65536, &now), 0);
	}
}

TEST(a_face_with_marking_off_is_never_marked)
{
	struct marking off = MARKING_DEFAULTS;
	struct marker marker = {0};
	uint64_t now = 0;

	off.enabled = false;
	assert_int_equal(next_mark(&marker, off, MIB, &now), 0);
}

TEST(a_very_long_queue_is_marked_at_once)
{
	struct marker marker = {0};
	uint64_t now = 0;

	for (int packet = 0; packet < 3; packet++)
		assert_int_equal(next_mark(&marker, MARKING_DEFAULTS, 3 * MIB, &now), 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(marks_begin_after_an_interval_and_quicken),
		cmocka_unit_test(a_very_long_queue_is_marked_at_once),
		cmocka_unit_test(a_face_with_marking_off_is_never_marked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
