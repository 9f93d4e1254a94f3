/* Choice of next hops, failover and Nacks. */
#include "rig.h"

#define A name_of("/p/a")

static void two_hops(struct rig *rig)
{
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2, 20}, {PRODUCER, 10}));
	ASK(rig, CONSUMER, .name = A);
}

static void the_longest_prefix_wins_but_never_the_ingress(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/p/a", STRATEGY_BEST_ROUTE, HOPS({CONSUMER, 1}, {PRODUCER_2, 2}));
	ASK(rig, CONSUMER, .name = name_of("/p/a/1"));
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, name_of("/p/a/1"));
	rig_unroute(rig, "/p/a");
	ASK(rig, CONSUMER, .name = name_of("/p/a/2"));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/a/2"));
	ASK(rig, PRODUCER, .name = A);
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_NACK, A)->headers.nack_reason,
	                 NACK_NO_ROUTE);
}

static void a_nack_tries_the_next_hop_and_the_mildest_comes_down(void **state)
{
	struct rig *rig = *state;

	two_hops(rig);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 22);
	rig_nack(rig, rig_expect(rig, PRODUCER, PACKET_INTEREST, A), NACK_CONGESTION);
	rig_nack(rig, rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A), NACK_NO_ROUTE);
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_NACK, A)->headers.nack_reason,
	                 NACK_CONGESTION);
	assert_int_equal(rig_expect(rig, CONSUMER_2, PACKET_NACK, A)->interest.nonce, 22);
	assert_int_equal(TOTAL(rig, pit_entries), 0);
}

static void a_nack_for_another_nonce_changes_nothing(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	rig_packet(rig, PRODUCER, interest_from(rig, (struct interest_spec){.name = A}),
	           &(struct lp_headers){.fields = LP_NACK, .nack_reason = NACK_NO_ROUTE});
	EXPECT_SILENCE(rig);
	assert_int_equal(OUTCOMES(rig, unsolicited_nack), 1);
}

static void losing_a_face_fails_over_at_once(void **state)
{
	struct rig *rig = *state;

	two_hops(rig);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_face(rig, PRODUCER, FACE_DOWN);
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A);
}

static void a_silent_hop_is_passed_over_until_it_answers_again(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, PRODUCER, 0);
	rig_face(rig, PRODUCER_2, 0);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER, 10}, {PRODUCER_2, 20}));
	rig_fetch(rig, name_of("/p/o/seg=100"), 10, MILLISECOND);
	for (int i = 0; i < 10; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/o/seg=%d", i));
		if (i < 3) {
			rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/o/seg=%d", i));
			rig_wait(rig, 195 * MILLISECOND);
			EXPECT_SILENCE(rig);
			rig_wait(rig, 10 * MILLISECOND);
		}
		rig_expect(rig, PRODUCER_2, PACKET_INTEREST, name_of("/p/o/seg=%d", i));
		ANSWER(rig, PRODUCER_2, .name = name_of("/p/o/seg=%d", i));
		rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/o/seg=%d", i));
	}
	rig_wait(rig, SECOND);
	for (int i = 10; i < 13; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/o/seg=%d", i));
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/o/seg=%d", i));
		ANSWER(rig, PRODUCER, .name = name_of("/p/o/seg=%d", i));
	}
}

static void interests_that_expect_no_answer_cast_no_suspicion(void **state)
{
	struct rig *rig = *state;

	rig_route(rig, "/sync", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	for (int i = 0; i < 5; i++) {
		ASK(rig, CONSUMER, .name = name_of("/sync/%d", i), .lifetime_ms = 500);
		ASK(rig, CONSUMER, .name = name_of("/p/%d", i), .lifetime_ms = 1);
	}
	rig_wait(rig, 510 * MILLISECOND);
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		assert_int_equal(rig->face_counters[worker][PRODUCER % RIG_FACES].timeouts, 0);
}

static void a_restarted_producer_gets_the_retransmission_at_once(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	node_remove_face(rig->node, PRODUCER);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	ASK(rig, CONSUMER, .name = A);
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A);
	EXPECT_SILENCE(rig);
}

static uint32_t hop_for(struct rig *rig, uint32_t from, int object, int segment)
{
	struct span name = name_of("/p/%d/seg=%d", object, segment);

	ASK(rig, from, .name = name);
	uint32_t face = rig_expect(rig, FACE_NONE, PACKET_INTEREST, name)->face;
	ANSWER(rig, face, .name = name);
	rig_expect(rig, from, PACKET_DATA, name);
	return face;
}

static void hash_spreads_objects_and_moves_only_a_lost_share(void **state)
{
	enum { OBJECTS = 600 };
	struct rig *rig = *state;
	uint32_t owners[OBJECTS];
	unsigned shares[3] = {0};

	rig_route(rig, "/p", STRATEGY_HASH, HOPS({PRODUCER}, {PRODUCER_2}, {PRODUCER_3}));
	for (int i = 0; i < OBJECTS; i++) {
		owners[i] = hop_for(rig, CONSUMER, i, 0);
		shares[owners[i] - PRODUCER]++;
		assert_int_equal(hop_for(rig, CONSUMER, i, 1), owners[i]);
	}
	for (int i = 0; i < 3; i++)
		assert_in_range(shares[i], 160, 240);
	assert_int_equal(TOTAL(rig, cache.entries), 0);

	rig_face(rig, PRODUCER_2, FACE_DOWN);
	for (int i = 0; i < OBJECTS; i++)
		assert_int_equal(hop_for(rig, CONSUMER, i, 0) == owners[i],
		                 owners[i] != PRODUCER_2);
}

static void a_sibling_keeps_its_own_share_and_what_siblings_ask_for(void **state)
{
	enum { ORIGIN = CONSUMER_3 };
	struct rig *rig = *state;
	uint32_t owners[90];
	unsigned own = 0;

	rig_route(rig, "/p", STRATEGY_HASH, HOPS({PRODUCER}, {PRODUCER_2}, {PRODUCER_3}));
	for (int i = 0; i < 90; i++)
		owners[i] = hop_for(rig, CONSUMER, i, 0);

	/* Now it is the third sibling, and must agree with the view from outside. */
	rig->params.sibling_identity = face_identity("face://263");
	rig_apply(rig);
	rig_route(rig, "/p", STRATEGY_HASH, HOPS({PRODUCER}, {PRODUCER_2}, {ORIGIN, 10}));
	for (int i = 0; i < 90; i++) {
		own += owners[i] == PRODUCER_3;
		assert_int_equal(hop_for(rig, CONSUMER, i, 0),
		                 owners[i] == PRODUCER_3 ? ORIGIN : owners[i]);
	}
	assert_int_equal(TOTAL(rig, cache.entries), own);
	for (int i = 0; i < 90; i++)
		assert_int_equal(hop_for(rig, PRODUCER, i, 1), ORIGIN);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(the_longest_prefix_wins_but_never_the_ingress),
		RIG_TEST(a_nack_tries_the_next_hop_and_the_mildest_comes_down),
		RIG_TEST(a_nack_for_another_nonce_changes_nothing),
		RIG_TEST(losing_a_face_fails_over_at_once),
		RIG_TEST(a_silent_hop_is_passed_over_until_it_answers_again),
		RIG_TEST(a_restarted_producer_gets_the_retransmission_at_once),
		RIG_TEST(interests_that_expect_no_answer_cast_no_suspicion),
		RIG_TEST(hash_spreads_objects_and_moves_only_a_lost_share),
		RIG_TEST(a_sibling_keeps_its_own_share_and_what_siblings_ask_for),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
