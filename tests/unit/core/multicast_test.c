/* What sync groups rely on. */
#include "rig.h"

#define A name_of("/p/a")

static void multicast_reaches_every_hop_and_later_ones(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER_2, 20}, {PRODUCER, 10}));
	ASK(rig, CONSUMER, .name = A);
	rig_nack(rig, rig_expect(rig, PRODUCER, PACKET_INTEREST, A), NACK_NO_ROUTE);
	rig_nack(rig, rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A), NACK_NO_ROUTE);
	EXPECT_SILENCE(rig);
	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}, {PRODUCER_2}, {PRODUCER_3}));
	rig_expect(rig, PRODUCER_3, PACKET_INTEREST, A);
	EXPECT_SILENCE(rig);
}

/* Sync protocols: every member asks the same name, and any may answer. */
static void multicast_members_hear_each_other(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({CONSUMER}, {CONSUMER_2}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, CONSUMER_2, PACKET_INTEREST, A);
	ASK(rig, CONSUMER_2, .name = A);
	rig_expect(rig, CONSUMER, PACKET_INTEREST, A);
	ANSWER(rig, CONSUMER, .name = A);
	rig_expect(rig, CONSUMER_2, PACKET_DATA, A);
	EXPECT_SILENCE(rig);
}

static void an_interest_waits_for_the_first_member(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, NULL, 0);
	ASK(rig, CONSUMER, .name = A);
	EXPECT_SILENCE(rig);
	rig_wait(rig, SECOND);
	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, A)->interest.lifetime_ms, 3000);
}

static void a_joiner_hears_an_interest_that_it_also_sent(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({CONSUMER}));
	ASK(rig, CONSUMER, .name = A, .nonce = 1);
	rig_wait(rig, 300 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 2);
	rig_expect(rig, CONSUMER, PACKET_INTEREST, A);
	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({CONSUMER}, {CONSUMER_2}));
	assert_int_equal(rig_expect(rig, CONSUMER_2, PACKET_INTEREST, A)->interest.nonce, 1);
	EXPECT_SILENCE(rig);
}

static void a_member_that_returns_hears_it_again(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_route(rig, "/p", STRATEGY_MULTICAST, NULL, 0);
	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_route(rig, "/p/b", STRATEGY_MULTICAST, HOPS({PRODUCER_2}));
	EXPECT_SILENCE(rig);
}

static void a_member_that_joins_elsewhere_hears_nothing_twice(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		forwarder_set_route(rig->forwarders[worker], name_of("/elsewhere"),
		                    STRATEGY_MULTICAST, HOPS({PRODUCER}), rig->now);
	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}, {PRODUCER_2}));
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A);
	EXPECT_SILENCE(rig);
}

static void a_new_route_does_not_lengthen_suppression(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	ASK(rig, CONSUMER, .name = A);
	rig_route(rig, "/p/a", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	rig_wait(rig, 15 * MILLISECOND);
	ASK(rig, CONSUMER, .name = A);
	assert_int_equal(rig->queued, 3);
}

static void suppression_is_for_each_upstream(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({CONSUMER}, {CONSUMER_2}, {PRODUCER}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, CONSUMER_2, PACKET_INTEREST, A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 8 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A);
	rig_expect(rig, CONSUMER, PACKET_INTEREST, A);
	EXPECT_SILENCE(rig);
	rig_wait(rig, 4 * MILLISECOND);
	ASK(rig, CONSUMER_3, .name = A);
	rig_expect(rig, CONSUMER_2, PACKET_INTEREST, A);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	EXPECT_SILENCE(rig);
}

static void the_name_chooses_the_strategy_and_the_hint_the_hops(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p", STRATEGY_MULTICAST, NULL, 0);
	rig_route(rig, "/far", STRATEGY_BEST_ROUTE, HOPS({PRODUCER}, {PRODUCER_2}));
	ASK(rig, CONSUMER, .name = A, .hint = hint_to("/far"));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A);
}

static void a_busy_group_leaves_the_pit_to_others(void **state)
{
	enum { MEMBERS = 50, FIRST = PRODUCER_3 + 1 };
	struct rig *rig = *state;
	struct next_hop members[MEMBERS];

	for (uint32_t i = 0; i < MEMBERS; i++) {
		members[i] = (struct next_hop){FIRST + i};
		rig_face(rig, FIRST + i, FACE_LOCAL);
	}
	rig_route(rig, "/group", STRATEGY_MULTICAST, members, MEMBERS);
	for (uint32_t i = 0; i < rig->config.pit_entries / 8; i++) {
		ASK(rig, FIRST + i % MEMBERS, .name = name_of("/group/%u", i));
		assert_int_equal(rig->queued, MEMBERS - 1);
		while (rig->queued > 0)
			rig_expect(rig, FACE_NONE, PACKET_INTEREST, name_of("/group/%u", i));
	}
	assert_false(rig_fetch(rig, A, 10, 0));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(multicast_reaches_every_hop_and_later_ones),
		RIG_TEST(multicast_members_hear_each_other),
		RIG_TEST(an_interest_waits_for_the_first_member),
		RIG_TEST(a_joiner_hears_an_interest_that_it_also_sent),
		RIG_TEST(a_member_that_returns_hears_it_again),
		RIG_TEST(a_member_that_joins_elsewhere_hears_nothing_twice),
		RIG_TEST(a_new_route_does_not_lengthen_suppression),
		RIG_TEST(suppression_is_for_each_upstream),
		RIG_TEST(the_name_chooses_the_strategy_and_the_hint_the_hops),
		RIG_TEST_ON(a_busy_group_leaves_the_pit_to_others, 1),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
