#include "tests/unit/testing.h"

#include "worker/load_meter.h"

struct metered_worker {
	struct forwarder_counters counters;
	struct load_meter meter;
	struct worker_load load;
	uint64_t now;
};

static void take_turn(struct metered_worker *worker, uint64_t length, unsigned frames)
{
	worker->meter.turn_worked = frames > 0;
	worker->counters.frames_received += frames;
	worker->now += length;
	load_meter_start_turn(&worker->meter, &worker->load, &worker->counters, worker->now);
}

TEST(only_turns_with_work_count_as_busy)
{
	struct metered_worker worker = {.now = 1000 * SECOND};

	take_turn(&worker, 0, 0);
	take_turn(&worker, SECOND / 4, 70);
	assert_int_equal(worker.load.measured_at, 0);
	take_turn(&worker, 3 * SECOND / 4, 0);
	assert_int_equal(worker.load.busy_time, SECOND / 4);
	assert_int_equal(worker.load.busy_ppm, 250000);
	assert_int_equal(worker.load.long_busy_ppm, 250000);
	assert_int_equal(worker.load.frame_rate, 70);
}

TEST(old_load_is_forgotten)
{
	struct metered_worker worker = {.now = SECOND};

	take_turn(&worker, 0, 0);
	for (int second = 0; second < 25; second++)
		take_turn(&worker, SECOND, 1);
	assert_int_equal(worker.load.long_busy_ppm, 1000000);
	for (int second = 1; second <= LOAD_LONG_SECONDS; second++) {
		take_turn(&worker, SECOND, 0);
		assert_int_equal(worker.load.busy_ppm, 0);
		assert_int_equal(worker.load.long_busy_ppm, 1000000 - second * 100000);
	}
}

TEST(a_stall_counts_as_busy)
{
	struct metered_worker worker = {.now = SECOND};

	take_turn(&worker, 0, 0);
	take_turn(&worker, SECOND, 0);
	assert_int_equal(worker_load_count_stall(&worker.load, worker.now + 3 * SECOND / 2), 0);
	assert_int_equal(worker.load.busy_ppm, 0);
	assert_int_equal(worker_load_count_stall(&worker.load, worker.now + 4 * SECOND),
	                 4 * SECOND);
	assert_int_equal(worker.load.busy_ppm, 1000000);
	assert_int_equal(worker.load.long_busy_ppm, 400000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_turns_with_work_count_as_busy),
		cmocka_unit_test(old_load_is_forgotten),
		cmocka_unit_test(a_stall_counts_as_busy),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
