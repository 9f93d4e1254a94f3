/* An Interest that comes round again after its entry has ended. */
#include "rig.h"

#define A name_of("/p/a")

static void fetch_with_nonce_9(struct rig *rig, const struct lp_headers *reply_headers)
{
	ASK(rig, CONSUMER, .name = A, .nonce = 9);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_packet(rig, PRODUCER, data_from((struct data_spec){.name = A}), reply_headers);
	rig_expect(rig, CONSUMER, PACKET_DATA, A);
}

static void expect_a_loop(struct rig *rig)
{
	ASK(rig, CONSUMER_2, .name = A, .nonce = 9);
	assert_int_equal(rig_expect(rig, CONSUMER_2, PACKET_NACK, A)->headers.nack_reason,
	                 NACK_DUPLICATE);
	EXPECT_SILENCE(rig);
}

static void data_that_is_not_admitted_leaves_a_dead_nonce(void **state)
{
	struct rig *rig = *state;

	rig->params.admission = ADMISSION_NEVER;
	rig_apply(rig);
	fetch_with_nonce_9(rig, NULL);
	expect_a_loop(rig);
}

static void so_does_data_that_must_not_be_cached(void **state)
{
	fetch_with_nonce_9(*state, &(struct lp_headers){.fields = LP_NO_CACHE});
	expect_a_loop(*state);
}

static void so_does_a_store_that_does_not_serve(void **state)
{
	struct rig *rig = *state;

	rig->params.store_serves = false;
	rig_apply(rig);
	fetch_with_nonce_9(rig, NULL);
	expect_a_loop(rig);
}

static void a_multicast_does_not_count_on_its_data_staying(void **state)
{
	struct rig *rig = *state;

	rig->params.entry_limit = rig->config.workers;
	rig_apply(rig);
	rig_route(rig, "/p", STRATEGY_MULTICAST, HOPS({PRODUCER}));
	fetch_with_nonce_9(rig, NULL);
	for (int i = 0; i < 50; i++)
		rig_fetch(rig, name_of("/p/%d", i), 10, 0);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 9);
	EXPECT_SILENCE(rig);
	assert_int_equal(OUTCOMES(rig, duplicate_nonce), 1);
}

static void a_consumer_that_lost_the_data_may_repeat_its_nonce(void **state)
{
	for (int i = 0; i < 2; i++)
		fetch_with_nonce_9(*state, &(struct lp_headers){.fields = LP_NO_CACHE});
}

static void a_nonce_that_never_went_upstream_ends_with_its_face(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 9);
	node_remove_face(rig->node, CONSUMER_2);
	rig_wait(rig, 0);
	ASK(rig, CONSUMER, .name = A, .nonce = 9);
	assert_int_equal(OUTCOMES(rig, duplicate_nonce), 0);
}

static void so_does_one_that_went_to_a_face_which_has_closed(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A, .nonce = 9, .lifetime_ms = 100);
	node_remove_face(rig->node, PRODUCER);
	rig_wait(rig, 200 * MILLISECOND);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	ASK(rig, CONSUMER, .name = A, .nonce = 9);
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A);
}

static void a_retransmission_leaves_the_earlier_nonce_dead(void **state)
{
	struct rig *rig = *state;

	for (uint32_t nonce = 9; nonce <= 10; nonce++) {
		ASK(rig, CONSUMER, .name = A, .nonce = nonce);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
		rig_wait(rig, 50 * MILLISECOND);
	}
	expect_a_loop(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(data_that_is_not_admitted_leaves_a_dead_nonce),
		RIG_TEST(so_does_data_that_must_not_be_cached),
		RIG_TEST(so_does_a_store_that_does_not_serve),
		RIG_TEST(a_multicast_does_not_count_on_its_data_staying),
		RIG_TEST(a_consumer_that_lost_the_data_may_repeat_its_nonce),
		RIG_TEST(a_nonce_that_never_went_upstream_ends_with_its_face),
		RIG_TEST(so_does_one_that_went_to_a_face_which_has_closed),
		RIG_TEST(a_retransmission_leaves_the_earlier_nonce_dead),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
