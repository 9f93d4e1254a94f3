/* Where an Interest may go: hints, hop limits, scopes and the fields of local applications. */
#include "bytes.h"
#include "rig.h"

#define A name_of("/p/a")

static struct span hint_of(const char *first, const char *second, uint8_t buffer[64])
{
	struct tlv_writer hint = tlv_writer_on(buffer, 64);

	tlv_put(&hint, TLV_NAME, name_of("%s", first).bytes, name_of("%s", first).length);
	tlv_put(&hint, TLV_NAME, name_of("%s", second).bytes, name_of("%s", second).length);
	return tlv_written(&hint);
}

static void a_hint_routes_until_it_reaches_its_region(void **state)
{
	struct rig *rig = *state;
	uint8_t buffer[64];

	assert_true(node_add_region(rig->node, name_of("/here/rack")));
	rig_route(rig, "/far", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	ASK(rig, CONSUMER, .name = A, .hint = hint_of("/unknown", "/far/away", buffer));
	assert_int_not_equal(rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A)->interest.hint.length,
	                     0);
	ASK(rig, CONSUMER, .name = name_of("/p/b"), .hint = hint_of("/far", "/here", buffer));
	assert_int_equal(
		rig_expect(rig, PRODUCER, PACKET_INTEREST, name_of("/p/b"))->interest.hint.length,
		0);
	ASK(rig, CONSUMER, .name = name_of("/p/c"), .hint = hint_of("/x", "/y", buffer));
	rig_expect(rig, CONSUMER, PACKET_NACK, name_of("/p/c"));
}

static void a_merged_interest_follows_its_own_hint(void **state)
{
	struct rig *rig = *state;
	uint8_t buffer[64];

	rig_route(rig, "/far", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	ASK(rig, CONSUMER, .name = A);
	ASK(rig, CONSUMER_2, .name = A, .hint = hint_of("/far", "/far", buffer));
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A);
}

static void the_last_hop_reaches_local_faces_only(void **state)
{
	static const uint8_t spent[] = {5, 8, 7, 3, 8, 1, 'p', 34, 1, 0};
	struct rig *rig = *state;

	rig_frame(rig, CONSUMER, spent, sizeof(spent));
	EXPECT_SILENCE(rig);
	ASK(rig, CONSUMER, .name = A, .hop_limit = 1);
	rig_expect(rig, PRODUCER, PACKET_INTEREST, A);
	rig_face(rig, PRODUCER, 0);
	ASK(rig, CONSUMER, .name = name_of("/p/b"), .hop_limit = 1);
	EXPECT_SILENCE(rig);
	assert_int_equal(OUTCOMES(rig, hop_limit), 2);
}

static void scopes_hold(void **state)
{
	struct rig *rig = *state;
	uint8_t buffer[64];

	rig_face(rig, CONSUMER_2, 0);
	rig_face(rig, PRODUCER_2, 0);
	rig_route(rig, "/", STRATEGY_BEST_ROUTE, HOPS({PRODUCER_2}));
	ASK(rig, CONSUMER_2, .name = name_of("/localhost/x"));
	ANSWER(rig, PRODUCER_2, .name = name_of("/localhost/x"));
	assert_int_equal(OUTCOMES(rig, scope_violation), 2);
	ASK(rig, CONSUMER, .name = name_of("/localhost/x"));
	rig_expect(rig, CONSUMER, PACKET_NACK, name_of("/localhost/x"));
	ASK(rig, CONSUMER_2, .name = name_of("/localhop/x"));
	rig_expect(rig, CONSUMER_2, PACKET_NACK, name_of("/localhop/x"));
	ASK(rig, CONSUMER, .name = name_of("/localhop/x"));
	rig_expect(rig, PRODUCER_2, PACKET_INTEREST, name_of("/localhop/x"));

	rig_face(rig, FACE_MANAGEMENT, FACE_LOCAL);
	rig_face(rig, CONSUMER_3, 0);
	rig_route(rig, "/localhost/nfd", STRATEGY_BEST_ROUTE, HOPS({FACE_MANAGEMENT}));
	ASK(rig, CONSUMER_3, .name = A,
	    .hint = hint_of("/localhost/nfd", "/localhost/nfd", buffer));
	rig_expect(rig, CONSUMER_3, PACKET_NACK, A);
}

static void local_fields_work_only_where_they_are_on(void **state)
{
	struct rig *rig = *state;
	const struct lp_headers next_hop = {.fields = LP_NEXT_HOP_FACE,
	                                    .next_hop_face = PRODUCER_2};

	rig_packet(rig, CONSUMER, interest_from(rig, (struct interest_spec){.name = A}), &next_hop);
	assert_int_equal(OUTCOMES(rig, local_fields_off), 1);
	rig_face(rig, CONSUMER, FACE_LOCAL | FACE_LOCAL_FIELDS);
	rig_face(rig, PRODUCER_2, FACE_LOCAL | FACE_LOCAL_FIELDS);
	rig_packet(rig, CONSUMER, interest_from(rig, (struct interest_spec){.name = A}), &next_hop);
	assert_int_equal(rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A)->headers.incoming_face,
	                 CONSUMER);

	rig_packet(rig, PRODUCER_2, data_from((struct data_spec){.name = A}),
	           &(struct lp_headers){.fields = LP_NO_CACHE | LP_CONGESTION_MARK});
	const struct sent *reply = rig_expect(rig, CONSUMER, PACKET_DATA, A);
	assert_int_equal(reply->headers.fields, LP_INCOMING_FACE | LP_CONGESTION_MARK);
	assert_int_equal(reply->headers.incoming_face, PRODUCER_2);
	assert_int_equal(TOTAL(rig, cache.entries), 0);
}

static void a_named_next_hop_is_the_only_one(void **state)
{
	struct rig *rig = *state;

	rig_face(rig, CONSUMER, FACE_LOCAL | FACE_LOCAL_FIELDS);
	rig_packet(rig, CONSUMER, interest_from(rig, (struct interest_spec){.name = A}),
	           &(struct lp_headers){.fields = LP_NEXT_HOP_FACE, .next_hop_face = PRODUCER_2});
	rig_nack(rig, rig_expect(rig, PRODUCER_2, PACKET_INTEREST, A), NACK_CONGESTION);
	rig_expect(rig, CONSUMER, PACKET_NACK, A);
	EXPECT_SILENCE(rig);
}

static void a_scope_in_a_long_form_is_still_a_scope(void **state)
{
	const struct span forms[] = {
		BYTES(8, 253, 0, 9, 'l', 'o', 'c', 'a', 'l', 'h', 'o', 's', 't'),
		BYTES(253, 0, 8, 9, 'l', 'o', 'c', 'a', 'l', 'h', 'o', 's', 't'),
	};
	struct rig *rig = *state;

	rig_face(rig, CONSUMER, 0);
	for (size_t i = 0; i < COUNT_OF(forms); i++)
		ASK(rig, CONSUMER, .name = forms[i]);
	assert_int_equal(TOTAL(rig, outcomes[OUTCOME_scope_violation]), COUNT_OF(forms));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(a_hint_routes_until_it_reaches_its_region),
		RIG_TEST(a_merged_interest_follows_its_own_hint),
		RIG_TEST(the_last_hop_reaches_local_faces_only),
		RIG_TEST(scopes_hold),
		RIG_TEST(local_fields_work_only_where_they_are_on),
		RIG_TEST(a_named_next_hop_is_the_only_one),
		RIG_TEST(a_scope_in_a_long_form_is_still_a_scope),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
