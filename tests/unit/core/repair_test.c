/* Which lost Interests are sent again for a reader, and when. */
#include "world.h"

static uint64_t repairs(void)
{
	uint64_t sum = 0;

	for (unsigned worker = 0; worker < world.rig->config.workers; worker++)
		sum += world.rig->face_counters[worker][PRODUCER % RIG_FACES].repairs;
	return sum;
}

static void an_overtaken_segment_is_repeated_after_a_round_trip(void **state)
{
	begin_reading(state, 8);
	first[3].losses = 1;
	ask(1, 8);
	run(3 * RTT);
	assert_int_equal(first[3].sends, 2);
	assert_in_range(first[3].sent_at[1] - first[3].sent_at[0], RTT, RTT + 3 * MS);
	assert_int_not_equal(first[3].nonces[0], first[3].nonces[1]);
	assert_int_equal(count_got(0), 9);
	assert_int_equal(world.sends, 10);
	assert_int_equal(repairs(), 1);
}

static void a_lost_last_segment_is_repeated_after_a_timeout(void **state)
{
	begin_reading(state, 4);
	first[4].losses = 1;
	ask(1, 4);
	run(10 * RTT);
	assert_int_equal(first[4].sends, 2);
	assert_in_range(first[4].sent_at[1] - first[4].sent_at[0], 2 * RTT, 6 * RTT);
	assert_int_equal(count_got(0), 5);
}

static void repairs_of_one_segment_are_bounded(void **state)
{
	begin_reading(state, 4);
	first[2].losses = 100;
	ask_range(CONSUMER, 0, 1, 4, 20000);
	run(10 * SECOND);
	assert_int_equal(first[2].sends, 5);
}

static void expect_no_repeat_of_a_loss(void)
{
	open_object(0);
	first[2].losses = first[6].losses = 1;
	ask(1, 6);
	run(5 * SECOND);
	assert_int_equal(count_got(0), 5);
	assert_int_equal(world.sends, 7);
}

static void nothing_is_repeated_to_an_application(void **state)
{
	rig_face(begin(*state, 6), PRODUCER, FACE_LOCAL);
	expect_no_repeat_of_a_loss();
}

static void nothing_is_repeated_without_prefetch(void **state)
{
	struct rig *rig = begin(*state, 6);

	rig->params.prefetch_window = 0;
	rig_apply(rig);
	expect_no_repeat_of_a_loss();
}

static void nothing_is_repeated_past_the_end(void **state)
{
	begin_reading(state, 3);
	ask(1, 6);
	run(5 * SECOND);
	assert_int_equal(count_got(0), 4);
	assert_int_equal(world.sends, 7);
}

static void without_an_end_only_a_later_segment_proves_one_to_exist(void **state)
{
	begin_reading(state, -1);
	first[2].losses = first[4].losses = 1;
	ask(1, 4);
	run(5 * SECOND);
	assert_int_equal(first[2].sends, 2);
	assert_int_equal(first[4].sends, 1);
}

/* Lets whatever has been asked go unanswered until it expires. */
static unsigned sends_into_silence(struct rig *rig)
{
	unsigned sends = 0;

	rig_wait(rig, 30 * SECOND);
	while (rig_take(rig, PRODUCER))
		sends++;
	EXPECT_SILENCE(rig);
	return sends;
}

static void nothing_with_parameters_is_repeated(void **state)
{
	struct rig *rig = begin(*state, 3);

	for (int segment = 0; segment <= 3; segment++) {
		char suffix[] = "/v=1/seg=0";

		suffix[sizeof(suffix) - 2] = (char)('0' + segment);
		rig_packet(rig, CONSUMER, command_from(rig, suffix), NULL);

		struct span name = name_of("/p/params-sha256=%064d%s", 0, suffix);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name);
		if (segment % 2 == 0)
			continue;
		rig_wait(rig, RTT);
		ANSWER(rig, PRODUCER, .name = name, .final_block = name_of("/seg=3"));
		rig_expect(rig, CONSUMER, PACKET_DATA, name);
	}
	assert_int_equal(sends_into_silence(rig), 0);
}

static unsigned sends_of(struct rig *rig, const char *uri, bool discovers)
{
	ASK(rig, CONSUMER, .name = name_of("%s", uri), .lifetime_ms = 20000,
	    .can_be_prefix = discovers, .must_be_fresh = discovers);
	return sends_into_silence(rig);
}

static void only_what_opens_a_download_is_repeated_unprompted(void **state)
{
	struct rig *rig = begin(*state, -1);

	assert_int_equal(sends_of(rig, "/p/a/32=metadata", true), 3);
	assert_int_equal(sends_of(rig, "/p/a/v=1/seg=0", false), 3);
	assert_int_equal(sends_of(rig, "/p/sync/digest", true), 1);
	assert_int_equal(sends_of(rig, "/p/a/metadata", true), 1);
	assert_int_equal(sends_of(rig, "/p/live/seg=0", false), 1);
	assert_int_equal(sends_of(rig, "/p/b/v=1/seg=7", false), 1);

	rig_face(rig, PRODUCER, FACE_LOCAL);
	assert_int_equal(sends_of(rig, "/p/c/32=metadata", true), 1);
	assert_int_equal(sends_of(rig, "/p/c/v=1/seg=0", false), 1);

	rig_face(rig, PRODUCER, 0);
	rig->params.prefetch_window = 0;
	rig_apply(rig);
	assert_int_equal(sends_of(rig, "/p/d/32=metadata", true), 1);
	assert_int_equal(sends_of(rig, "/p/d/v=1/seg=0", false), 1);
}

static void an_early_retransmission_waits_for_the_repair(void **state)
{
	struct rig *rig = begin_reading(state, 8);

	first[3].losses = 1;
	ask(1, 8);
	run(RTT * 7 / 4);
	assert_int_equal(first[3].sends, 2);
	assert_true(rig->now - first[3].sent_at[1] > rig->params.suppression);
	ask(3, 3);
	assert_int_equal(OUTCOMES(rig, interest_merged), 1);
	run(SECOND);
	assert_int_equal(first[3].sends, 2);
	assert_int_equal(count_got(0), 9);
}

static void reordered_replies_stop_causing_repairs(void **state)
{
	uint64_t early = 0;

	begin_reading(state, 400);
	for (int segment = 1; segment <= 400; segment++) {
		first[segment].extra_delay = segment % 5 == 0 ? RTT / 2 : 0;
		ask(segment, segment);
		run(2 * MS);
		if (segment == 50)
			early = repairs();
	}
	run(3 * RTT);
	assert_in_range(early, 1, 5);
	assert_int_equal(repairs(), early);
	assert_int_equal(count_got(0), 401);
}

static void losses_among_far_replies_do_not_put_off_repairs(void **state)
{
	begin_reading(state, 400);
	for (int segment = 1; segment <= 400; segment++) {
		first[segment].extra_delay = segment % 2 ? 3 * RTT : 0;
		first[segment].losses = segment % 10 == 5;
		ask(segment, segment);
		run(10 * MS);
	}
	run(SECOND);
	assert_int_equal(count_got(0), 401);
	assert_int_equal(first[385].sends, 2);
	assert_in_range(first[385].sent_at[1] - first[385].sent_at[0], 4 * RTT, 8 * RTT);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(an_overtaken_segment_is_repeated_after_a_round_trip),
		RIG_TEST(a_lost_last_segment_is_repeated_after_a_timeout),
		RIG_TEST(repairs_of_one_segment_are_bounded),
		RIG_TEST(nothing_is_repeated_to_an_application),
		RIG_TEST(nothing_is_repeated_without_prefetch),
		RIG_TEST(nothing_is_repeated_past_the_end),
		RIG_TEST(without_an_end_only_a_later_segment_proves_one_to_exist),
		RIG_TEST(nothing_with_parameters_is_repeated),
		RIG_TEST(only_what_opens_a_download_is_repeated_unprompted),
		RIG_TEST(an_early_retransmission_waits_for_the_repair),
		RIG_TEST(reordered_replies_stop_causing_repairs),
		RIG_TEST(losses_among_far_replies_do_not_put_off_repairs),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
