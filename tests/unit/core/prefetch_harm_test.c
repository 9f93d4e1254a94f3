/* Asking ahead must not change what a consumer gets, or multiply what a producer is asked. */
#include "rig.h"

#define SEGMENT(number) name_of("/p/o/seg=%d", number)

enum { SEGMENTS = 200 };

static struct rig *with_window(void **state, unsigned window, bool adapts)
{
	struct rig *rig = *state;

	rig->params.prefetch_window = window;
	rig->params.prefetch_adapts = adapts;
	rig_apply(rig);
	return rig;
}

enum early_reply { ANSWERED, IGNORED, NACKED, NOT_YET };

struct stream {
	enum early_reply early; /* to an Interest for a segment that its reader is yet to ask for */
	uint32_t freshness_ms;
	bool must_be_fresh, no_cache;
	uint64_t gap;
};

static void produce(struct rig *rig, const struct stream *stream, const struct sent *interest,
                    uint64_t newest)
{
	bool is_early = interest->interest.name.segment > newest;

	if (is_early && stream->early == NACKED)
		rig_nack(rig, interest, NACK_NO_ROUTE);
	else if (!is_early || stream->early != IGNORED)
		rig_packet(rig, PRODUCER,
		           data_from((struct data_spec){
				   .name = name_span(&interest->interest.name),
				   .freshness_ms = stream->freshness_ms,
				   .is_nack = is_early && stream->early == NOT_YET,
			   }),
		           &(struct lp_headers){.fields = stream->no_cache ? LP_NO_CACHE : 0});
}

/* Each segment must come as soon as it is asked for. Returns the producer's Interests. */
static unsigned read_stream(struct rig *rig, int object, const struct stream *stream)
{
	unsigned asked = 0;

	for (int segment = 0; segment < SEGMENTS; segment++) {
		ASK(rig, CONSUMER, .name = name_of("/p/%d/seg=%d", object, segment),
		    .must_be_fresh = stream->must_be_fresh);
		for (const struct sent *sent; (sent = rig_take(rig, PRODUCER)); asked++)
			produce(rig, stream, sent, (uint64_t)segment);
		assert_false(rig_expect(rig, CONSUMER, PACKET_DATA,
		                        name_of("/p/%d/seg=%d", object, segment))
		                     ->data.is_nack);
		rig_wait(rig, stream->gap);
	}
	return asked;
}

static void streams_that_do_not_suit_cost_under_a_tenth_more(void **state)
{
	static const struct stream streams[] = {
		{.early = NOT_YET, .freshness_ms = 5000, .gap = 30 * MILLISECOND},
		{.early = NACKED, .freshness_ms = 5000, .gap = 30 * MILLISECOND},
		{.early = IGNORED, .freshness_ms = 5000, .gap = 30 * MILLISECOND},
		{.early = IGNORED, .freshness_ms = 5000, .gap = 3 * SECOND},
		{.must_be_fresh = true, .gap = MILLISECOND},
		{.must_be_fresh = true, .freshness_ms = 10, .gap = 30 * MILLISECOND},
		{.must_be_fresh = true, .freshness_ms = 1000, .gap = 2 * SECOND},
		{.no_cache = true, .freshness_ms = 5000, .gap = MILLISECOND},
	};

	for (int adapts = 0; adapts < 2; adapts++) {
		struct rig *rig = with_window(state, adapts ? PREFETCH_WINDOW_MAX : 2, adapts);

		for (unsigned i = 0; i < COUNT_OF(streams); i++)
			assert_in_range(read_stream(rig, 100 * adapts + (int)i, &streams[i]),
			                SEGMENTS, SEGMENTS * 11 / 10);
	}
}

static void a_long_poll_does_not_make_a_live_reader_wait(void **state)
{
	struct rig *rig = with_window(state, 3, false);

	rig_fetch(rig, name_of("/p/o"), 10, 1500 * MILLISECOND);
	rig_fetch(rig, SEGMENT(0), 10, MILLISECOND);
	rig_wait(rig, 30 * MILLISECOND);
	while (rig_take(rig, PRODUCER))
		;
	for (int segment = 1; segment <= 3; segment++)
		assert_false(rig_fetch(rig, SEGMENT(segment), 10, 0));
}

static void a_short_lived_reply_is_kept_for_its_reader(void **state)
{
	struct rig *rig = with_window(state, 1, false);

	rig_fetch(rig, SEGMENT(0), 10, MILLISECOND);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(1));
	ANSWER(rig, PRODUCER, .name = SEGMENT(1), .freshness_ms = 500);
	assert_true(rig_fetch(rig, SEGMENT(1), 0, 0));
	EXPECT_SILENCE(rig);
}

static void a_refusal_of_the_prefetch_is_not_passed_to_its_reader(void **state)
{
	struct rig *rig = with_window(state, 1, false);

	for (int object = 0; object < 2; object++) {
		struct span next = name_of("/p/%d/seg=1", object);

		rig_fetch(rig, name_of("/p/%d/seg=0", object), 10, MILLISECOND);
		ASK(rig, CONSUMER, .name = next, .nonce = 7);

		const struct sent *prefetch = rig_expect(rig, PRODUCER, PACKET_INTEREST, next);
		if (object == 0)
			rig_nack(rig, prefetch, NACK_NO_ROUTE);
		else
			ANSWER(rig, PRODUCER, .name = next, .is_nack = true);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/%d/seg=2", object));
		assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, next)->interest.nonce,
		                 7);
		EXPECT_SILENCE(rig);
	}
}

static void a_reader_that_overtakes_its_prefetch_keeps_its_first_hop(void **state)
{
	struct rig *rig = with_window(state, 1, false);

	rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({PRODUCER, 0}, {PRODUCER_2, 100}));
	rig_fetch(rig, SEGMENT(0), 10, MILLISECOND);
	rig_take(rig, PRODUCER);
	ASK(rig, CONSUMER, .name = SEGMENT(1), .nonce = 7);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(2));
	rig_wait(rig, 12 * MILLISECOND);
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(1))->interest.nonce, 7);
	EXPECT_SILENCE(rig);
}

static void a_prefetch_does_not_hold_a_retransmission_back(void **state)
{
	struct rig *rig = with_window(state, 1, false);

	rig_fetch(rig, SEGMENT(0), 10, 100 * MILLISECOND);
	rig_take(rig, PRODUCER);
	ASK(rig, CONSUMER, .name = SEGMENT(1));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(2));
	ASK(rig, CONSUMER, .name = SEGMENT(1));
	EXPECT_SILENCE(rig);
	rig_wait(rig, 20 * MILLISECOND);
	ASK(rig, CONSUMER, .name = SEGMENT(1), .nonce = 7);
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(1))->interest.nonce, 7);
}

static void what_cannot_be_copied_is_not_prefetched(void **state)
{
	struct rig *rig = with_window(state, 2, false);
	const struct lp_headers pinned = {.fields = LP_NEXT_HOP_FACE, .next_hop_face = PRODUCER_2};

	rig_face(rig, CONSUMER, FACE_LOCAL | FACE_LOCAL_FIELDS);
	for (int hit = 0; hit < 2; hit++) {
		rig_packet(rig, CONSUMER, command_from(rig, "/seg=0"), NULL);
		rig_packet(rig, CONSUMER,
		           interest_from(rig, (struct interest_spec){.name = SEGMENT(0)}), &pinned);
		for (int i = 0; i < 2 && !hit; i++) {
			const struct sent *sent = rig_take(rig, i ? PRODUCER_2 : PRODUCER);

			ANSWER(rig, sent->face, .name = name_span(&sent->interest.name));
		}
		assert_non_null(rig_take(rig, CONSUMER));
		assert_non_null(rig_take(rig, CONSUMER));
		EXPECT_SILENCE(rig);
	}
}

static void a_prefetch_has_its_readers_hop_limit_and_face(void **state)
{
	struct rig *rig = with_window(state, 1, false);

	rig_face(rig, PRODUCER, FACE_LOCAL | FACE_LOCAL_FIELDS);
	ASK(rig, CONSUMER, .name = SEGMENT(0), .hop_limit = 3);
	for (int segment = 0; segment <= 2; segment++) {
		const struct sent *sent =
			rig_expect(rig, PRODUCER, PACKET_INTEREST, SEGMENT(segment));

		assert_int_equal(interest_hop_limit(&sent->interest), 2);
		assert_true(sent->headers.fields & LP_INCOMING_FACE);
		assert_int_equal(sent->headers.incoming_face, CONSUMER);
		ANSWER(rig, PRODUCER, .name = SEGMENT(segment));
		if (segment > 0)
			ASK(rig, CONSUMER, .name = SEGMENT(segment), .hop_limit = 3);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(streams_that_do_not_suit_cost_under_a_tenth_more),
		RIG_TEST(a_long_poll_does_not_make_a_live_reader_wait),
		RIG_TEST(a_short_lived_reply_is_kept_for_its_reader),
		RIG_TEST(a_refusal_of_the_prefetch_is_not_passed_to_its_reader),
		RIG_TEST(a_reader_that_overtakes_its_prefetch_keeps_its_first_hop),
		RIG_TEST(a_prefetch_does_not_hold_a_retransmission_back),
		RIG_TEST(what_cannot_be_copied_is_not_prefetched),
		RIG_TEST(a_prefetch_has_its_readers_hop_limit_and_face),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
