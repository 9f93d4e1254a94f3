/* Applications get what NFD would send them, whatever this cache does among network faces. */
#include "rig.h"

#define A name_of("/p/a")
#define COMMAND name_of("/p/params-sha256=%064d", 0)

enum { UPLINK = PRODUCER_2, UPLINK_2 = PRODUCER_3 };

/* An application on /p, and an uplink whose route to / it inherits. */
static struct rig *behind_an_uplink(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, UPLINK, 0);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER, 0, 1}, {UPLINK, 100, 0}));
	rig_fetch(rig, name_of("/p/quick"), 10, MILLISECOND);
	return rig;
}

static struct rig *with_two_uplinks(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, UPLINK, 0);
	rig_face(rig, UPLINK_2, 0);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({UPLINK, 1}, {UPLINK_2, 2}));
	rig_fetch(rig, name_of("/p/quick"), 10, MILLISECOND);
	return rig;
}

static void only_peers_get_a_token_or_our_headers(void **state)
{
	static const unsigned kinds[] = {FACE_LOCAL, 0, FACE_PEER};
	struct rig *rig = *state;

	for (unsigned i = 0; i < COUNT_OF(kinds); i++) {
		struct span name = name_of("/p/%u", i);
		bool is_peer = kinds[i] == FACE_PEER;

		rig_face(rig, CONSUMER, kinds[i]);
		rig_face(rig, PRODUCER, kinds[i]);
		ASK(rig, CONSUMER, .name = name);
		assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, name)->frame.bytes[0],
		                 is_peer ? LP_TYPE_PACKET : TLV_INTEREST);
		ANSWER(rig, PRODUCER, .name = name);
		assert_int_equal(rig_expect(rig, CONSUMER, PACKET_DATA, name)->frame.bytes[0],
		                 is_peer ? LP_TYPE_PACKET : TLV_DATA);
	}
}

static void long_polls_neither_move_nor_demote(void **state)
{
	struct rig *rig = behind_an_uplink(state);

	for (int i = 0; i < 6; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/poll/%d", i), .lifetime_ms = 400);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/poll/%d", i));
		rig_wait(rig, 450 * MILLISECOND);
		EXPECT_SILENCE(rig);
	}
}

static void nor_do_those_of_an_application_across_the_network(void **state)
{
	rig_face(*state, PRODUCER, 0);
	long_polls_neither_move_nor_demote(state);
}

static void a_stand_ins_nack_never_reaches_the_consumer(void **state)
{
	struct rig *rig = with_two_uplinks(state);
	unsigned stand_ins = 0;

	for (int i = 0; i < 20; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/poll/%d", i));
		stand_ins += rig->queue[0]->face == UPLINK_2;
		for (int step = 0; step < 30; step++) {
			for (const struct sent *sent; (sent = rig_take(rig, UPLINK_2));)
				rig_nack(rig, sent, NACK_NO_ROUTE);
			rig_wait(rig, 10 * MILLISECOND);
		}
		rig_expect(rig, UPLINK, PACKET_INTEREST, name_of("/p/poll/%d", i));
		assert_null(rig_take(rig, CONSUMER));
		while (rig_take(rig, FACE_NONE))
			;
	}
	assert_true(stand_ins > 0);
}

static void an_outlived_interest_is_renewed_at_the_same_application(void **state)
{
	struct rig *rig = behind_an_uplink(state);

	ASK(rig, CONSUMER, .name = A, .lifetime_ms = 100);
	ASK(rig, CONSUMER_2, .name = A, .lifetime_ms = 1000, .hop_limit = 7);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 105 * MILLISECOND);
	assert_int_equal(
		interest_hop_limit(&rig_expect(rig, PRODUCER, PACKET_INTEREST, A)->interest), 6);
	EXPECT_SILENCE(rig);
}

static void one_that_the_application_still_holds_is_not(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_wait(rig, 20 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A, .lifetime_ms = 100);
	rig_wait(rig, SECOND);
	assert_int_equal(rig->queued, 2);
}

static void a_lost_face_causes_one_failover_at_most(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	ASK(rig, CONSUMER_2, .name = name_of("/p/b"));
	rig_take(rig, PRODUCER);
	rig_take(rig, PRODUCER);
	node_remove_face(rig->node, PRODUCER);
	rig_wait(rig, 100 * MILLISECOND);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	node_remove_face(rig->node, CONSUMER_2);
	rig_wait(rig, 100 * MILLISECOND);
	EXPECT_SILENCE(rig);
}

static void a_hint_that_has_reached_its_region_is_no_new_hint(void **state)
{
	struct rig *rig = *state;

	assert_true(node_add_region(rig->node, name_of("/here")));
	ASK(rig, CONSUMER, .name = A, .hint = hint_to("/here"));
	ASK(rig, CONSUMER, .name = A);
	assert_int_equal(rig->queued, 1);
}

static void a_slow_uplink_is_not_left_for_an_application(void **state)
{
	struct rig *rig = behind_an_uplink(state);

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({UPLINK, 0}, {PRODUCER, 1}));
	for (int i = 0; i < 6; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/%d", i), .lifetime_ms = 2500);
		rig_expect(rig, UPLINK, PACKET_INTEREST, name_of("/p/%d", i));
		rig_wait(rig, 2600 * MILLISECOND);
		EXPECT_SILENCE(rig);
	}
}

static void an_applications_nack_comes_down_past_an_inherited_route(void **state)
{
	struct rig *rig = behind_an_uplink(state);

	ASK(rig, CONSUMER, .name = A);
	rig_nack(rig, rig_expect(rig, PRODUCER, PACKET_INTEREST, A), NACK_CONGESTION);
	rig_expect(rig, CONSUMER, PACKET_NACK, A);
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	node_remove_face(rig->node, PRODUCER);
	rig_wait(rig, SECOND);
	EXPECT_SILENCE(rig);
}

static void a_nack_comes_down_if_the_next_hop_is_silent(void **state)
{
	struct rig *rig = with_two_uplinks(state);

	ASK(rig, CONSUMER, .name = A);
	rig_nack(rig, rig_expect(rig, UPLINK, PACKET_INTEREST, A), NACK_CONGESTION);
	rig_expect(rig, UPLINK_2, PACKET_INTEREST, A);
	rig_wait(rig, 1005 * MILLISECOND);
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_NACK, A)->headers.nack_reason,
	                 NACK_CONGESTION);
}

static void only_its_consumer_repeats_a_command(void **state)
{
	struct rig *rig = with_two_uplinks(state);

	rig_packet(rig, CONSUMER, command_from(rig, ""), NULL);
	rig_expect(rig, UPLINK, PACKET_INTEREST, COMMAND);
	rig_wait(rig, 5 * SECOND);
	EXPECT_SILENCE(rig);

	rig_packet(rig, CONSUMER, command_from(rig, ""), NULL);
	rig_nack(rig, rig_expect(rig, UPLINK, PACKET_INTEREST, COMMAND), NACK_CONGESTION);
	rig_expect(rig, CONSUMER, PACKET_NACK, COMMAND);

	rig_packet(rig, CONSUMER, command_from(rig, ""), NULL);
	rig_expect(rig, UPLINK, PACKET_INTEREST, COMMAND);
	rig_face(rig, UPLINK, FACE_DOWN);
	EXPECT_SILENCE(rig);
	rig_packet(rig, CONSUMER, command_from(rig, ""), NULL);
	rig_expect(rig, UPLINK_2, PACKET_INTEREST, COMMAND);
}

static void a_second_consumer_reaches_an_application_that_ignored_the_first(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 11 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 2);
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, A)->interest.nonce, 2);
}

static void across_the_network_it_does_so_once_the_reply_is_overdue(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, PRODUCER, 0);
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 11 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 2, .lifetime_ms = 3000);
	rig_wait(rig, 980 * MILLISECOND);
	EXPECT_SILENCE(rig);
	rig_wait(rig, 15 * MILLISECOND);
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, A)->interest.nonce, 2);
	rig_wait(rig, 2 * SECOND);
	EXPECT_SILENCE(rig);
}

static void but_an_application_that_is_next_in_turn_gets_it_at_once(void **state)
{
	struct rig *rig = behind_an_uplink(state);

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({UPLINK, 0}, {PRODUCER, 5}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, UPLINK, PACKET_INTEREST, A);
	rig_wait(rig, 11 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
}

static void an_upstreams_own_interest_is_suppressed_like_any_other(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({CONSUMER}, {PRODUCER}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	ASK(rig, PRODUCER, .name = A);
	EXPECT_SILENCE(rig);
}

static void an_interest_without_hops_left_waits_for_anothers_data(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, PRODUCER, 0);
	ASK(rig, CONSUMER_2, .name = A, .hop_limit = 1);
	EXPECT_SILENCE(rig);
	rig_fetch(rig, A, 10, 0);
	rig_expect(rig, CONSUMER_2, PACKET_DATA, A);
}

static void retransmissions_take_the_hops_in_turn(void **state)
{
	struct rig *rig = behind_an_uplink(state);

	for (int i = 0; i < 5; i++) {
		ASK(rig, CONSUMER, .name = A);
		const struct sent *sent =
			rig_expect(rig, i % 2 ? UPLINK : PRODUCER, PACKET_INTEREST, A);
		if (i % 2)
			rig_nack(rig, sent, NACK_NO_ROUTE);
		rig_wait(rig, 300 * MILLISECOND);
		EXPECT_SILENCE(rig);
	}
}

static void each_interest_keeps_its_hint(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	ASK(rig, CONSUMER_2, .name = A, .hint = hint_to("/p/repo"));
	ASK(rig, CONSUMER_3, .name = A, .hint = hint_to("/p/repo"));

	const struct sent *sent = rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	assert_true(span_equal(sent->interest.hint, hint_to("/p/repo")));
	EXPECT_SILENCE(rig);
	rig_nack(rig, sent, NACK_NO_ROUTE);
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_NACK, A)->interest.hint.length, 0);
	assert_true(span_equal(rig_expect(rig, CONSUMER_3, PACKET_NACK, A)->interest.hint,
	                       hint_to("/p/repo")));
}

static void any_application_may_answer_but_not_for_management(void **state)
{
	struct rig *rig = *state;
	struct span dataset = name_of("/localhost/nfd/faces/list");

	rig_face(rig, FACE_MANAGEMENT, FACE_LOCAL);
	rig_route(rig, "/localhost/nfd", STRATEGY_BEST_ROUTE, HOPS({FACE_MANAGEMENT}));
	ASK(rig, CONSUMER, .name = dataset);
	rig_take(rig, FACE_MANAGEMENT);
	ANSWER(rig, PRODUCER_2, .name = dataset);
	EXPECT_SILENCE(rig);

	for (int i = 0; i < 10; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/%d", i), .can_be_prefix = true);
		rig_take(rig, PRODUCER);
		ANSWER(rig, PRODUCER_2, .name = name_of("/p/%d/x", i));
		rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/%d/x", i));
	}
}

static void a_reply_is_cached_though_its_consumer_has_gone(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER_2, .name = A);
	rig_take(rig, PRODUCER);
	node_remove_face(rig->node, CONSUMER_2);
	rig_wait(rig, SECOND);
	ANSWER(rig, PRODUCER, .name = A);
	assert_true(rig_fetch(rig, A, 0, 0));
}

static void a_producer_may_wait_for_a_name_that_it_was_asked(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	rig_wait(rig, 50 * MILLISECOND);
	ASK(rig, PRODUCER, .name = A);
	EXPECT_SILENCE(rig);
}

static void only_the_upstream_that_waits_for_us_is_nacked_early(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER}, {PRODUCER_2}));
	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	rig_wait(rig, 50 * MILLISECOND);
	ASK(rig, PRODUCER, .name = A);
	rig_nack(rig, rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A), NACK_NO_ROUTE);
	rig_expect(rig, PRODUCER, PACKET_NACK, A);
	ANSWER(rig, PRODUCER, .name = A);
	rig_expect(rig, CONSUMER, PACKET_DATA, A);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(only_peers_get_a_token_or_our_headers),
		RIG_TEST(long_polls_neither_move_nor_demote),
		RIG_TEST(nor_do_those_of_an_application_across_the_network),
		RIG_TEST(a_stand_ins_nack_never_reaches_the_consumer),
		RIG_TEST(an_outlived_interest_is_renewed_at_the_same_application),
		RIG_TEST(one_that_the_application_still_holds_is_not),
		RIG_TEST(a_lost_face_causes_one_failover_at_most),
		RIG_TEST(a_hint_that_has_reached_its_region_is_no_new_hint),
		RIG_TEST(a_slow_uplink_is_not_left_for_an_application),
		RIG_TEST(an_applications_nack_comes_down_past_an_inherited_route),
		RIG_TEST(a_nack_comes_down_if_the_next_hop_is_silent),
		RIG_TEST(only_its_consumer_repeats_a_command),
		RIG_TEST(a_second_consumer_reaches_an_application_that_ignored_the_first),
		RIG_TEST(across_the_network_it_does_so_once_the_reply_is_overdue),
		RIG_TEST(but_an_application_that_is_next_in_turn_gets_it_at_once),
		RIG_TEST(an_upstreams_own_interest_is_suppressed_like_any_other),
		RIG_TEST(an_interest_without_hops_left_waits_for_anothers_data),
		RIG_TEST(retransmissions_take_the_hops_in_turn),
		RIG_TEST(each_interest_keeps_its_hint),
		RIG_TEST(any_application_may_answer_but_not_for_management),
		RIG_TEST(a_reply_is_cached_though_its_consumer_has_gone),
		RIG_TEST(a_producer_may_wait_for_a_name_that_it_was_asked),
		RIG_TEST(only_the_upstream_that_waits_for_us_is_nacked_early),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
