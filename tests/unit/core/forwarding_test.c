/* The three pipelines, as faces see them. */
#include "rig.h"

#define A name_of("/p/a")

static void second_request_is_a_hit(void **state)
{
	struct rig *rig = *state;

	assert_false(rig_fetch(rig, A, 100, MILLISECOND));
	for (int i = 0; i < 3; i++)
		assert_true(rig_fetch(rig, A, 100, 0));
	assert_int_equal(TOTAL(rig, hits), 3);
	assert_int_equal(TOTAL(rig, misses), 1);
	assert_int_equal(TOTAL(rig, cache.entries), 1);
}

static void other_faces_merge_and_keep_their_tokens(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, PRODUCER, FACE_PEER);
	rig_packet(rig, CONSUMER, interest_from(rig, (struct interest_spec){.name = A}),
	           &(struct lp_headers){.token = "first", .token_length = 5});
	rig_wait(rig, 100 * MILLISECOND);
	ASK(rig, CONSUMER_2, .name = A);
	assert_int_equal(rig_expect(rig, PRODUCER, PACKET_INTEREST, A)->headers.token_length, 6);
	EXPECT_SILENCE(rig);

	ANSWER(rig, PRODUCER, .name = A);
	const struct sent *first = rig_expect(rig, CONSUMER, PACKET_DATA, A);
	assert_int_equal(first->headers.token_length, 5);
	assert_memory_equal(first->headers.token, "first", 5);
	assert_int_equal(rig_expect(rig, CONSUMER_2, PACKET_DATA, A)->frame.bytes[0], TLV_DATA);
	assert_int_equal(OUTCOMES(rig, interest_merged), 1);
}

static void retransmissions_back_off(void **state)
{
	static const struct {
		unsigned after_ms;
		bool forwarded;
	} steps[] = {{0, true}, {5, false},  {6, true}, {15, false},
	             {6, true}, {39, false}, {2, true}};
	struct rig *rig = *state;

	for (size_t i = 0; i < COUNT_OF(steps); i++) {
		rig_wait(rig, steps[i].after_ms * MILLISECOND);
		ASK(rig, CONSUMER, .name = A);
		assert_int_equal(rig_take(rig, PRODUCER) != NULL, steps[i].forwarded);
	}
	ANSWER(rig, PRODUCER, .name = A);
	rig_expect(rig, CONSUMER, PACKET_DATA, A);
	EXPECT_SILENCE(rig);
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		assert_int_equal(rig->face_counters[worker][PRODUCER % RIG_FACES].rtt_samples, 0);
}

static void late_data_is_unsolicited(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A, .lifetime_ms = 50);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 53 * MILLISECOND);
	ANSWER(rig, PRODUCER, .name = A);
	EXPECT_SILENCE(rig);
	assert_int_equal(OUTCOMES(rig, unsolicited_data), 1);
	assert_int_equal(TOTAL(rig, unsatisfied), 1);
}

static void a_long_lifetime_outlasts_the_timer_wheel(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A, .lifetime_ms = 60000);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 59 * SECOND);
	ANSWER(rig, PRODUCER, .name = A);
	rig_expect(rig, CONSUMER, PACKET_DATA, A);
}

static void a_merged_interest_is_sent_when_the_first_expires(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A, .lifetime_ms = 100);
	ASK(rig, CONSUMER_2, .name = A, .lifetime_ms = 1000, .nonce = 2);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_wait(rig, 105 * MILLISECOND);
	const struct sent *again = rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	assert_int_equal(again->interest.nonce, 2);
	assert_in_range(again->interest.lifetime_ms, 895, 900);
	ANSWER(rig, PRODUCER, .name = A);
	rig_expect(rig, CONSUMER_2, PACKET_DATA, A);
	EXPECT_SILENCE(rig);
}

static void data_is_taken_only_from_a_network_face_that_was_asked(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, PRODUCER_2, 0);
	for (int prefix = 0; prefix < 2; prefix++) {
		ASK(rig, CONSUMER, .name = name_of("/p/%d", prefix), .can_be_prefix = prefix);
		rig_take(rig, PRODUCER);
		ANSWER(rig, PRODUCER_2, .name = name_of(prefix ? "/p/1/x" : "/p/0"));
	}
	EXPECT_SILENCE(rig);
	assert_int_equal(OUTCOMES(rig, unsolicited_data), 2);
	assert_int_equal(TOTAL(rig, cache.entries), 0);
}

static void loops_are_refused_while_pending_and_after(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A, .nonce = 9, .lifetime_ms = 100);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	ASK(rig, CONSUMER, .name = A, .nonce = 9, .lifetime_ms = 100);
	EXPECT_SILENCE(rig);
	for (int i = 0; i < 2; i++) {
		ASK(rig, CONSUMER_2, .name = A, .nonce = 9);
		assert_int_equal(rig_expect(rig, CONSUMER_2, PACKET_NACK, A)->headers.nack_reason,
		                 NACK_DUPLICATE);
		rig_wait(rig, SECOND);
	}
	rig_wait(rig, 6 * SECOND);
	ASK(rig, CONSUMER_2, .name = A, .nonce = 9);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
}

static void a_missing_nonce_is_added_and_the_hop_limit_falls(void **state)
{
	static const uint8_t bare[] = {5, 8, 7, 3, 8, 1, 'p', 34, 1, 9};
	struct rig *rig = *state;

	rig_frame(rig, CONSUMER, bare, sizeof(bare));
	const struct interest *sent =
		&rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p"))->interest;
	assert_int_not_equal(sent->nonce_at, 0);
	assert_int_equal(sent->wire.bytes[sent->hop_limit_at], 8);
}

static void freshness_runs_from_arrival(void **state)
{
	struct rig *rig = *state;

	for (uint32_t freshness = 0; freshness <= 300; freshness += 300) {
		ASK(rig, CONSUMER, .name = A, .must_be_fresh = true);
		rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
		ANSWER(rig, PRODUCER, .name = A, .freshness_ms = freshness);
		rig_expect(rig, CONSUMER, PACKET_DATA, A);
	}
	rig_wait(rig, 299 * MILLISECOND);
	ASK(rig, CONSUMER, .name = A, .must_be_fresh = true);
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_DATA, A)->data.freshness_ms, 300);
	rig_wait(rig, MILLISECOND);
	assert_true(rig_fetch(rig, A, 0, 0));
	ASK(rig, CONSUMER, .name = A, .must_be_fresh = true);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	assert_int_equal(TOTAL(rig, cache.entries), 1);
}

/* With several workers, these names fall on every mix of shards. */
static void data_satisfies_every_prefix_on_any_shard(void **state)
{
	struct rig *rig = *state;

	for (int i = 0; i < 60; i++) {
		bool exact_too = i % 2;

		ASK(rig, CONSUMER, .name = name_of("/p/%d", i), .can_be_prefix = true);
		ASK(rig, CONSUMER_2, .name = name_of("/p/%d/x", i), .can_be_prefix = true);
		if (exact_too)
			ASK(rig, CONSUMER_3, .name = name_of("/p/%d/x/y/seg=4", i));
		while (rig_take(rig, PRODUCER))
			;
		ANSWER(rig, PRODUCER, .name = name_of("/p/%d/x/y/seg=4", i));
		for (uint32_t face = CONSUMER; face <= (exact_too ? CONSUMER_3 : CONSUMER_2);
		     face++)
			rig_expect(rig, face, PACKET_DATA, name_of("/p/%d/x/y/seg=4", i));

		ASK(rig, CONSUMER, .name = name_of("/p/%d/x/y", i), .can_be_prefix = true);
		rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/%d/x/y/seg=4", i));
		EXPECT_SILENCE(rig);
	}
	assert_int_equal(TOTAL(rig, pit_entries), 0);
	ASK(rig, CONSUMER, .name = name_of("/p/0/x"));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/0/x"));
}

static void a_prefix_finds_data_that_was_fetched_by_its_full_name(void **state)
{
	struct rig *rig = *state;

	rig_fetch(rig, name_of("/p/film/v=1/seg=0"), 10, 0);
	rig_fetch(rig, name_of("/p/film/v=1/seg=1"), 10, 0);
	ASK(rig, CONSUMER, .name = name_of("/p/film"), .can_be_prefix = true);
	rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/film/v=1/seg=0"));
}

static struct span with_digest(struct span data, uint8_t *buffer, size_t capacity)
{
	struct tlv_writer name = tlv_writer_on(buffer, capacity);
	struct span base = A;
	uint8_t digest[DIGEST_SIZE];

	sha256(data, digest);
	tlv_put_raw(&name, base.bytes, base.length);
	tlv_put(&name, TLV_IMPLICIT_DIGEST, digest, sizeof(digest));
	return tlv_written(&name);
}

static void an_implicit_digest_picks_one_packet(void **state)
{
	struct rig *rig = *state;
	uint8_t buffers[2][64];
	struct span right = with_digest(data_from((struct data_spec){.name = A}), buffers[0], 64);
	struct span wrong = with_digest(A, buffers[1], 64);

	ASK(rig, CONSUMER, .name = right);
	ASK(rig, CONSUMER_2, .name = wrong);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, right);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, wrong);
	ANSWER(rig, PRODUCER, .name = A);
	rig_expect(rig, CONSUMER, PACKET_DATA, A);
	ASK(rig, CONSUMER_3, .name = wrong);
	EXPECT_SILENCE(rig);
	ASK(rig, CONSUMER_3, .name = right);
	rig_expect(rig, CONSUMER_3, PACKET_DATA, A);
}

static void fragments_become_a_packet(void **state)
{
	static const uint8_t content[8000];
	struct rig *rig = *state;
	struct lp_fragmenter fragmenter;
	uint8_t frame[1400];

	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	const struct lp_headers none = {0};
	lp_fragmenter_init(
		&fragmenter, &none,
		data_from((struct data_spec){.name = A, .content = {content, sizeof(content)}}),
		sizeof(frame), 1);
	for (size_t length; (length = lp_fragmenter_next(&fragmenter, frame));) {
		rig->turn = 0;
		rig_frame(rig, PRODUCER, frame, length);
	}
	assert_int_equal(rig_expect(rig, CONSUMER, PACKET_DATA, A)->data.content.length,
	                 sizeof(content));

	lp_fragmenter_init(&fragmenter, &none, (struct span){content, sizeof(content)},
	                   sizeof(frame), 50);
	rig_frame(rig, PRODUCER, frame, lp_fragmenter_next(&fragmenter, frame));
	rig_wait(rig, SECOND);
	assert_int_equal(TOTAL(rig, reassembly_abandoned), 1);
}

static void a_flood_leaves_room_for_others(void **state)
{
	struct rig *rig = *state;

	for (unsigned i = 0; i < 2 * rig->config.pit_entries * rig->config.workers; i++) {
		ASK(rig, CONSUMER_2, .name = name_of("/p/flood/%u", i));
		const struct sent *sent = rig_take(rig, FACE_NONE);
		assert_true(sent->kind == PACKET_INTEREST ||
		            sent->headers.nack_reason == NACK_CONGESTION);
	}
	assert_true(OUTCOMES(rig, pit_share) > 0);
	for (int i = 0; i < 100; i++) {
		ASK(rig, CONSUMER, .name = name_of("/p/%d", i));
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/%d", i));
	}
}

static void a_closed_face_gets_nothing_and_its_slot_starts_clean(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A);
	rig_take(rig, PRODUCER);
	node_remove_face(rig->node, CONSUMER);
	rig_face(rig, CONSUMER + RIG_FACES, FACE_LOCAL);
	ANSWER(rig, PRODUCER, .name = A);
	ASK(rig, CONSUMER, .name = A);
	EXPECT_SILENCE(rig);
	assert_int_equal(OUTCOMES(rig, face_gone), 1);
	assert_int_equal(rig->face_counters[0][CONSUMER % RIG_FACES].in_interests, 0);
}

static void interests_end_soon_after_their_face_or_within_an_hour(void **state)
{
	struct rig *rig = *state;

	ASK(rig, CONSUMER, .name = A, .lifetime_ms = UINT32_MAX);
	ASK(rig, CONSUMER_2, .name = name_of("/p/b"), .lifetime_ms = UINT32_MAX);
	node_remove_face(rig->node, CONSUMER);
	rig_wait(rig, 4005 * MILLISECOND);
	assert_int_equal(TOTAL(rig, pit_entries), 1);
	assert_int_equal(TOTAL(rig, unsatisfied), 1);
	rig_wait(rig, 3601 * SECOND);
	assert_int_equal(TOTAL(rig, pit_entries), 0);
}

static void wrong_digests_do_not_block_a_name(void **state)
{
	struct rig *rig = *state;

	for (int i = 0; i < 40; i++) {
		ASK(rig, CONSUMER_2, .name = name_of("/p/a/sha256digest=%064d", i));
		rig_take(rig, FACE_NONE);
	}
	assert_int_equal(OUTCOMES(rig, pit_full), 8);
	assert_false(rig_fetch(rig, A, 10, 0));
}

static void data_survives_the_closing_of_its_face(void **state)
{
	struct rig *rig = *state;

	for (uint32_t producer = PRODUCER; producer < PRODUCER + 20 * RIG_FACES;
	     producer += RIG_FACES) {
		rig_face(rig, producer, FACE_LOCAL);
		rig_route(rig, "/p", STRATEGY_BEST_ROUTE, HOPS({producer}));
		ASK(rig, CONSUMER, .name = name_of("/p/%u", producer), .can_be_prefix = true);
		rig_take(rig, producer);

		struct span data =
			data_from((struct data_spec){.name = name_of("/p/%u/v=1", producer)});
		forwarder_receive(rig->forwarders[0],
		                  &(struct frame){data.bytes, (uint32_t)data.length, producer}, 1,
		                  rig->now);
		node_remove_face(rig->node, producer);
		rig_wait(rig, 0);
		rig_expect(rig, CONSUMER, PACKET_DATA, name_of("/p/%u/v=1", producer));
	}
}

static enum visit erase(void *context, const struct cached_data *data)
{
	(void)data;
	++*(unsigned *)context;
	return VISIT_ERASE;
}

static void a_walk_erases_by_prefix(void **state)
{
	struct rig *rig = *state;
	unsigned erased = 0;

	for (int i = 0; i < 100; i++)
		rig_fetch(rig, name_of("/p/%d/%d", i % 4, i), 10, 0);
	for (unsigned worker = 0; worker < rig->config.workers; worker++)
		for (uint64_t cursor = 0; forwarder_walk_cache(
			     rig->forwarders[worker], name_of("/p/1"), &cursor, erase, &erased);)
			;
	assert_int_equal(erased, 25);
	for (int i = 0; i < 100; i++)
		assert_int_equal(rig_fetch(rig, name_of("/p/%d/%d", i % 4, i), 10, 0), i % 4 != 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(second_request_is_a_hit),
		RIG_TEST(other_faces_merge_and_keep_their_tokens),
		RIG_TEST(retransmissions_back_off),
		RIG_TEST(late_data_is_unsolicited),
		RIG_TEST(a_long_lifetime_outlasts_the_timer_wheel),
		RIG_TEST(a_merged_interest_is_sent_when_the_first_expires),
		RIG_TEST(data_is_taken_only_from_a_network_face_that_was_asked),
		RIG_TEST(loops_are_refused_while_pending_and_after),
		RIG_TEST(a_missing_nonce_is_added_and_the_hop_limit_falls),
		RIG_TEST(freshness_runs_from_arrival),
		RIG_TEST(data_satisfies_every_prefix_on_any_shard),
		RIG_TEST(a_prefix_finds_data_that_was_fetched_by_its_full_name),
		RIG_TEST(an_implicit_digest_picks_one_packet),
		RIG_TEST(fragments_become_a_packet),
		RIG_TEST(a_flood_leaves_room_for_others),
		RIG_TEST(a_closed_face_gets_nothing_and_its_slot_starts_clean),
		RIG_TEST(interests_end_soon_after_their_face_or_within_an_hour),
		RIG_TEST(wrong_digests_do_not_block_a_name),
		RIG_TEST(data_survives_the_closing_of_its_face),
		RIG_TEST(a_walk_erases_by_prefix),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
