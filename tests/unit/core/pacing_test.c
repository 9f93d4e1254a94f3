/* When a reader's Interests wait, and in what order they go. */
#include "world.h"

static void held_interests_go_in_order_at_the_rate(void **state)
{
	begin_reading(state, 200);
	pace(500, 1000, 10 * SECOND);
	ask(1, 200);
	assert_in_range(world.sends, 2, 10);
	run(SECOND);
	for (unsigned segment = 1; segment <= 200; segment++)
		assert_int_equal(first[segment].order, segment);
	assert_in_range(first[200].sent_at[0] - first[1].sent_at[0], 380 * MS, 410 * MS);
	assert_int_equal(count_got(0), 201);
}

static void held_interests_go_before_prefetches(void **state)
{
	struct rig *rig = begin_reading(state, 200);

	rig->params.faces[0].prefetch_budget = UINT32_MAX;
	pace(500, 1000, 10 * SECOND);
	for (int segment = 1; segment <= 60; segment++) {
		ask(segment, segment);
		run(MS);
	}
	/* A consumer that keeps in step with the replies again is prefetched for. */
	for (int segment = 61; segment <= 100; segment++) {
		run(segment == 61 ? 100 * MS : 4 * MS);
		ask(segment, segment);
	}
	assert_true(first[101].sends > 0);
	for (unsigned segment = 1; segment <= 101; segment++)
		assert_int_equal(first[segment].order, segment);
}

static void other_interests_never_wait(void **state)
{
	struct rig *rig = begin_reading(state, 200);

	pace(10, 2, 10 * SECOND);
	ask(1, 50);
	assert_in_range(world.sends, 2, 4);
	ASK(rig, CONSUMER, .name = name_of("/p/ping/1"));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/ping/1"));
	ASK(rig, CONSUMER, .name = segment_name(1, 77));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, segment_name(1, 77));
}

static void an_application_is_never_paced(void **state)
{
	rig_face(begin_reading(state, 200), PRODUCER, FACE_LOCAL);
	pace(10, 2, 10 * SECOND);
	ask(1, 50);
	assert_int_equal(world.sends, 51);
}

/* Opens the object, and sees which worker takes its Interest. */
static unsigned owner_of(int object)
{
	unsigned worker = 0;

	ask_range(CONSUMER, object, 0, 0, 0);
	while (world.rig->counters[worker].pit_entries == 0)
		worker++;
	run(RTT + MS);
	return worker;
}

static void two_readers_share_the_rate(void **state)
{
	struct rig *rig = begin(*state, 300);
	unsigned owner = owner_of(0);
	int other = 1;

	while (owner_of(other) == owner && rig->config.workers > 1)
		assert_true(++other < OBJECTS);
	pace(1000, 1000, 10 * SECOND);
	ask(1, 300);
	ask_range(CONSUMER_2, other, 1, 300, 0);
	run(400 * MS + RTT);
	assert_in_range(count_got(0), 180, 220);
	assert_in_range(count_got(other), 180, 220);
	assert_in_range(count_got(0) + count_got(other), 390, 420);
}

static void only_a_reader_with_a_queue_is_marked(void **state)
{
	begin_reading(state, 200);
	pace(500, 1000, 10 * SECOND);
	for (int segment = 1; segment <= 50; segment++) {
		ask(segment, segment);
		run(4 * MS);
	}
	assert_int_equal(world.marks, 0);
	/* That is 15 round trips of queue, and each has at most one mark. */
	ask(51, 200);
	run(SECOND);
	assert_in_range(world.marks, 10, 16);
}

static void the_queue_is_bounded(void **state)
{
	struct rig *rig = begin(rig_new_with_pit(1, 0, 4 * HELD_MAX), 2 * HELD_MAX);

	(void)state;
	open_object(0);
	pace(10, 2, 10 * SECOND);
	ask(1, 10);

	int last = (int)world.sends - 1 + HELD_MAX;
	for (int segment = 11; segment <= last; segment++)
		ASK(rig, CONSUMER, .name = segment_name(0, segment));
	EXPECT_SILENCE(rig);
	ASK(rig, CONSUMER, .name = segment_name(0, last + 1));
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_NACK, segment_name(0, last + 1))
	                         ->headers.nack_reason,
	                 NACK_CONGESTION);
	assert_int_equal(OUTCOMES(rig, reader_queue_full), 1);
	node_remove_face(rig->node, CONSUMER);
	rig_free(rig);
}

static void held_interests_go_once_control_is_gone(void **state)
{
	begin_reading(state, 100);
	pace(10, 1000, 100 * MS);
	ask(1, 100);
	run(99 * MS);
	assert_in_range(world.sends, 2, 10);
	run(RTT + 3 * MS);
	assert_int_equal(world.sends, 101);
}

static void held_interests_move_when_their_upstream_goes_down(void **state)
{
	struct rig *rig = begin_reading(state, 100);

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER, 0}, {PRODUCER_2, 1}));
	pace(10, 1000, 10 * SECOND);
	ask(1, 100);
	world.reply_count = 0;
	rig_face(rig, PRODUCER, FACE_DOWN);
	run(7 * RTT);
	assert_int_equal(count_got(0), 101);
	assert_int_equal(first[100].face, PRODUCER_2);
}

static void held_interests_end_with_their_consumer(void **state)
{
	struct rig *rig = begin_reading(state, 100);

	pace(10, 1000, 10 * SECOND);
	ask(1, 100);

	unsigned sends = world.sends;
	assert_in_range(sends, 2, 10);
	node_remove_face(rig->node, CONSUMER);
	run(2 * RTT);
	assert_int_equal(TOTAL(rig, pit_entries), 0);
	assert_int_equal(world.sends, sends);
}

/* Clients give up a whole download at a NoRoute. */
static void a_held_interest_that_runs_out_is_not_nacked(void **state)
{
	begin_reading(state, 300);
	pace(2000, 1000, 10 * SECOND);
	ask_range(CONSUMER, 0, 1, 300, 100);
	run(SECOND);
	assert_in_range(world.sends, 150, 250);
	assert_int_equal(world.nacks, 0);
}

static void a_long_queue_sends_only_what_can_be_answered_in_time(void **state)
{
	begin_reading(state, SEGMENTS - 1);
	pace(500, 100, 10 * SECOND);
	for (int segment = 1; segment < 500; segment++) {
		ask_range(CONSUMER, 0, segment, segment, 100);
		run(MS);
	}
	run(SECOND);
	assert_in_range(count_got(0), 250, 320);
	assert_int_equal(count_got(0), world.sends);
}

static void segments_that_may_be_yet_to_come_are_not_held(void **state)
{
	begin_reading(state, -1);
	pace(10, 2, SECOND);
	ask(1, 50);
	assert_int_equal(world.sends, 51);
}

static void a_reader_that_passes_the_end_is_not_prefetched_for(void **state)
{
	struct rig *rig = begin_reading(state, 20);

	rig->params.faces[0].prefetch_budget = UINT32_MAX;
	rig_apply(rig);
	ask(1, 23);
	run(4 * RTT);
	ask(24, 24);
	run(4 * RTT);
	assert_int_equal(first[24].sends, 1);
	assert_int_equal(first[25].sends, 0);
}

static void segments_that_found_no_room_are_fetched_ahead_again(void **state)
{
	struct rig *rig = begin_reading(state, SEGMENTS - 1);
	uint64_t resumed_at = 0;

	rig->params.faces[0].prefetch_budget = UINT32_MAX;
	rig->params.entry_limit = 20 * (uint64_t)rig->config.workers;
	rig_apply(rig);
	for (int segment = 1; segment < SEGMENTS; segment++) {
		/* With more on its way than the store holds. */
		if (segment == 300) {
			run(2 * RTT);
			assert_true(TOTAL(rig, cache.prefetch_wasted) > 15);
			resumed_at = rig->now;
		}
		ask(segment, segment);
		do
			run(STEP);
		while (first[segment].got_at == 0);
	}
	assert_int_equal(first[300].sends, 1);
	/* One at a time, the twenty that were dropped would take as many round trips. */
	assert_in_range(first[340].got_at - resumed_at, RTT, 10 * RTT);
}

static void the_flight_limit_gives_way_in_a_lull(void **state)
{
	begin_reading(state, 400);
	pace(1000, 4, 10 * SECOND);
	for (int segment = 1; segment <= 400; segment++)
		first[segment].extra_delay = segment > 40 ? 10 * RTT : 0;
	ask(1, 400);
	run(5 * RTT);
	/* While replies keep coming, it binds: the rate alone would have let 100 go. */
	assert_in_range(world.sends, 10, 90);
	run(SECOND);
	/* Four in each of the longer round trips would be fewer than 70 by now. */
	assert_in_range(count_got(0), 250, 401);
}

static void the_lead_follows_a_move_that_outlasts_the_timeout(void **state)
{
	enum { MOVE = 200 };
	struct rig *rig = begin_reading(state, SEGMENTS - 1);

	rig->params.faces[0].prefetch_budget = UINT32_MAX;
	pace(1000, 22, 10 * SECOND);
	for (int segment = MOVE; segment < SEGMENTS; segment++)
		first[segment].extra_delay = 3 * RTT;
	for (int segment = 1; segment <= MOVE + 70; segment++) {
		ask(segment, segment);
		do
			run(STEP);
		while (first[segment].got_at == 0);
	}
	assert_true(first[MOVE].sends > 1);
	/* The first far reply, which follows a probe, must not hide the lull from the rest. */
	assert_in_range(first[MOVE + 70].sent_at[0] - first[MOVE].got_at, 0, 2 * RTT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(held_interests_go_in_order_at_the_rate),
		RIG_TEST(held_interests_go_before_prefetches),
		RIG_TEST(other_interests_never_wait),
		RIG_TEST(an_application_is_never_paced),
		RIG_TEST(two_readers_share_the_rate),
		RIG_TEST(only_a_reader_with_a_queue_is_marked),
		cmocka_unit_test(the_queue_is_bounded),
		RIG_TEST(held_interests_go_once_control_is_gone),
		RIG_TEST(held_interests_move_when_their_upstream_goes_down),
		RIG_TEST(held_interests_end_with_their_consumer),
		RIG_TEST(a_held_interest_that_runs_out_is_not_nacked),
		RIG_TEST(a_long_queue_sends_only_what_can_be_answered_in_time),
		RIG_TEST(segments_that_may_be_yet_to_come_are_not_held),
		RIG_TEST(a_reader_that_passes_the_end_is_not_prefetched_for),
		RIG_TEST(segments_that_found_no_room_are_fetched_ahead_again),
		RIG_TEST(the_flight_limit_gives_way_in_a_lull),
		RIG_TEST(the_lead_follows_a_move_that_outlasts_the_timeout),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
