/* Prefetch with a fixed window. */
#include "rig.h"

#define SEGMENT(number) name_of("/p/o/seg=%d", number)

static void set_window(struct rig *rig, unsigned window)
{
	rig->params.prefetch_window = window;
	rig_apply(rig);
}

static void answer_segment(struct rig *rig, int segment, int final)
{
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(segment));
	ANSWER(rig, PRODUCER, .name = SEGMENT(segment), .final_block = name_of("/seg=%d", final));
}

static void runs_a_window_ahead_and_stops_at_the_final_block(void **state)
{
	struct rig *rig = *state;

	set_window(rig, 2);
	ASK(rig, CONSUMER, .name = SEGMENT(0));
	for (int segment = 0; segment <= 2; segment++)
		answer_segment(rig, segment, 5);
	rig_expect(rig, CONSUMER, PACKET_DATA, SEGMENT(0));
	EXPECT_SILENCE(rig);

	for (int segment = 1; segment <= 5; segment++) {
		assert_true(rig_fetch(rig, SEGMENT(segment), 0, 0));
		if (segment + 2 <= 5)
			answer_segment(rig, segment + 2, 5);
		EXPECT_SILENCE(rig);
	}
	assert_int_equal(TOTAL(rig, cache.prefetched), 5);
	assert_int_equal(TOTAL(rig, cache.prefetch_used), 5);
	assert_int_equal(TOTAL(rig, cache.probation_entries), 0);
}

static void keeps_to_the_producers_convention(void **state)
{
	static const char *const steps[][2] = {
		{"/p/a/seg=255", "/p/a/seg=256"},
		{"/p/b/33=%07", "/p/b/33=%08"},
		{"/p/c/%00%FF", "/p/c/%00%01%00"},
	};
	struct rig *rig = *state;

	set_window(rig, 1);
	for (size_t i = 0; i < COUNT_OF(steps); i++) {
		rig_fetch(rig, name_of("%s", steps[i][0]), 10, 0);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("%s", steps[i][1]));
	}
	rig_fetch(rig, name_of("/p/d/seq=1"), 10, 0);
	rig_fetch(rig, name_of("/p/e/seg=18446744073709551615"), 10, 0);
	EXPECT_SILENCE(rig);
}

static void a_request_that_meets_a_prefetch_merges_and_triggers(void **state)
{
	struct rig *rig = *state;

	set_window(rig, 1);
	rig_fetch(rig, SEGMENT(0), 10, 50 * MILLISECOND);
	rig_wait(rig, 30 * MILLISECOND);
	ASK(rig, CONSUMER, .name = SEGMENT(1));
	answer_segment(rig, 1, 9);
	rig_expect(rig, CONSUMER, PACKET_DATA, SEGMENT(1));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(2));
	EXPECT_SILENCE(rig);
	assert_int_equal(TOTAL(rig, cache.prefetch_late), 1);
}

static void an_ignored_prefetch_does_not_hold_up_demand(void **state)
{
	struct rig *rig = *state;

	set_window(rig, 2);
	rig_fetch(rig, SEGMENT(0), 10, MILLISECOND);
	while (rig_take(rig, PRODUCER))
		;
	ASK(rig, CONSUMER, .name = SEGMENT(1));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(3));
	rig_wait(rig, 205 * MILLISECOND);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(1));
	ASK(rig, CONSUMER, .name = SEGMENT(2));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(2));
}

static void a_hit_in_a_large_store_fetches_a_successor_that_was_evicted(void **state)
{
	struct rig *rig = *state;

	rig->params.entry_limit = 4096;
	rig_apply(rig);
	rig_fetch(rig, SEGMENT(1), 10, 0);
	rig_fetch(rig, SEGMENT(0), 10, 0);
	for (int i = 2; i < 4096; i++)
		rig_fetch(rig, name_of("/p/%d", i), 10, 0);
	set_window(rig, 1);
	assert_true(rig_fetch(rig, SEGMENT(0), 0, 0));
	EXPECT_SILENCE(rig);

	for (int i = 0; i <= 4096 / 1024; i++)
		rig_fetch(rig, name_of("/p/new/%d", i), 10, 0);
	assert_true(rig_fetch(rig, SEGMENT(0), 0, 0));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(1));
}

static void probation_outranks_admission_but_ends(void **state)
{
	struct rig *rig = *state;

	rig->params.admission = ADMISSION_NEVER;
	set_window(rig, 2);
	ASK(rig, CONSUMER, .name = SEGMENT(0));
	for (int segment = 0; segment <= 2; segment++)
		answer_segment(rig, segment, 2);
	rig_take(rig, CONSUMER);
	assert_true(rig_fetch(rig, SEGMENT(1), 0, 0));
	assert_int_equal(TOTAL(rig, cache.entries), 1);
	rig_wait(rig, rig->params.probation_time);
	assert_int_equal(TOTAL(rig, cache.entries), 0);
	assert_int_equal(TOTAL(rig, cache.prefetch_wasted), 1);
}

static void probation_keeps_to_its_share(void **state)
{
	struct rig *rig = *state;

	rig->params.entry_limit = 80;
	set_window(rig, 40);
	ASK(rig, CONSUMER, .name = SEGMENT(0));
	for (int segment = 0; segment <= 40; segment++)
		answer_segment(rig, segment, 99);
	assert_int_equal(TOTAL(rig, cache.probation_entries), 10);
}

static void a_face_has_its_own_window_and_budget(void **state)
{
	struct rig *rig = *state;

	rig->params.face_count = 1;
	rig->params.faces[0] =
		(struct face_params){PRODUCER, .prefetch_window = 8, .prefetch_budget = 5};
	set_window(rig, 2);
	rig_fetch(rig, SEGMENT(0), 10, 0);
	assert_int_equal(rig->queued, 5);
}

static void prefetches_never_go_to_the_reader(void **state)
{
	struct rig *rig = *state;

	set_window(rig, 1);
	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({CONSUMER, 1}, {PRODUCER, 2}));
	rig_fetch(rig, SEGMENT(0), 10, 0);
	answer_segment(rig, 1, 9);
	assert_true(rig_fetch(rig, SEGMENT(1), 0, 0));
	answer_segment(rig, 2, 9);
}

static void only_a_peer_can_say_that_the_source_is_far(void **state)
{
	struct rig *rig = *state;
	const struct lp_headers far = {.fields = LP_SOURCE_HOPS, .source_hops = 2};

	set_window(rig, 1);
	for (int peer = 0; peer < 2; peer++) {
		rig_face(rig, PRODUCER, peer ? FACE_PEER : 0);
		ASK(rig, CONSUMER, .name = SEGMENT(10 * peer));
		rig_take(rig, PRODUCER);
		rig_packet(rig, PRODUCER, data_from((struct data_spec){.name = SEGMENT(10 * peer)}),
		           &far);
		assert_int_equal(rig_take(rig, PRODUCER) != NULL, !peer);
	}
}

/* Moves packets along a chain until it is quiet; returns the links that the reply to a segment
 * crossed. */
static unsigned fetch_through_chain(struct rig **chain, int segment, int final)
{
	unsigned reached = 1;

	ASK(chain[0], CONSUMER, .name = SEGMENT(segment));
	for (bool moved = true; moved;) {
		moved = false;
		for (unsigned at = 0; at < 3; at++) {
			const struct sent *sent = rig_take(chain[at], FACE_NONE);

			if (!sent)
				continue;
			moved = true;
			if (sent->face == PRODUCER &&
			    sent->interest.name.segment == (uint64_t)segment)
				reached = at + 2;
			if (sent->face == PRODUCER && at == 2)
				ANSWER(chain[2], PRODUCER, .name = name_span(&sent->interest.name),
				       .final_block = name_of("/seg=%d", final));
			else if (sent->face == PRODUCER)
				rig_frame(chain[at + 1], CONSUMER, sent->frame.bytes,
				          sent->frame.length);
			else if (at > 0)
				rig_frame(chain[at - 1], PRODUCER, sent->frame.bytes,
				          sent->frame.length);
		}
	}
	return reached;
}

static void a_chain_of_three_takes_the_papers_hops(void **state)
{
	enum { SEGMENTS = 10 };

	(void)state;
	for (unsigned window = 0; window <= 1; window++) {
		struct rig *chain[3];
		unsigned hops = 0;

		for (unsigned at = 0; at < 3; at++) {
			chain[at] = rig_new(at + 1, 0);
			rig_face(chain[at], CONSUMER, at > 0 ? FACE_PEER : FACE_LOCAL);
			rig_face(chain[at], PRODUCER, at < 2 ? FACE_PEER : FACE_LOCAL);
			set_window(chain[at], window);
		}
		for (int segment = 0; segment < SEGMENTS; segment++)
			hops += 2 * fetch_through_chain(chain, segment, SEGMENTS - 1);
		assert_int_equal(hops, window ? 12 + 2 * SEGMENTS : 8 * SEGMENTS);
		for (unsigned at = 0; at < 3; at++)
			rig_free(chain[at]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(runs_a_window_ahead_and_stops_at_the_final_block),
		RIG_TEST(keeps_to_the_producers_convention),
		RIG_TEST(a_request_that_meets_a_prefetch_merges_and_triggers),
		RIG_TEST(an_ignored_prefetch_does_not_hold_up_demand),
		RIG_TEST_ON(a_hit_in_a_large_store_fetches_a_successor_that_was_evicted, 1),
		RIG_TEST(probation_outranks_admission_but_ends),
		RIG_TEST_ON(probation_keeps_to_its_share, 1),
		RIG_TEST(a_face_has_its_own_window_and_budget),
		RIG_TEST(prefetches_never_go_to_the_reader),
		RIG_TEST(only_a_peer_can_say_that_the_source_is_far),
		cmocka_unit_test(a_chain_of_three_takes_the_papers_hops),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
