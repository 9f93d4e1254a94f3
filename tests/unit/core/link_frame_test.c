/* NDNLPv2 headers, fragmentation and reassembly. */
#include <stdlib.h>

#include "bytes.h"
#include "common/random.h"
#include "ndn/reassembly.h"
#include "tests/unit/testing.h"

static const struct lp_headers every_header = {
	.fields = LP_NACK | LP_INCOMING_FACE | LP_NEXT_HOP_FACE | LP_NO_CACHE | LP_CONGESTION_MARK |
                  LP_PEER_FIELDS,
	.token_length = LP_TOKEN_MAX,
	.nack_reason = NACK_DUPLICATE,
	.incoming_face = 1 << 20,
	.next_hop_face = 2 << 20,
	.source_hops = 3 << 20,
	.path_share = 4 << 20,
	.centrality = 5 << 20,
	.search = 6 << 20,
	.token = "0123456789abcdef0123456789abcde",
};

static void headers_are_written_as_nfd_reads_them(void **state)
{
	const struct lp_headers nack = {
		.fields = LP_NACK, .nack_reason = NACK_NO_ROUTE, .token_length = 1, .token = {9}};
	uint8_t out[LP_FRAME_MAX];
	struct lp_frame frame;

	(void)state;
	assert_int_equal(lp_put_prefix(out, &(struct lp_headers){0}, 100), 0);
	assert_true(span_equal(
		(struct span){out, lp_put_frame(out, &nack, BYTES(5, 0))},
		BYTES(100, 16, 98, 1, 9, 253, 3, 32, 5, 253, 3, 33, 1, 150, 80, 2, 5, 0)));
	assert_int_equal(
		lp_parse((struct span){out, lp_put_frame(out, &every_header, BYTES(5, 0))}, &frame),
		PARSE_OK);
	assert_memory_equal(&frame.headers, &every_header, sizeof(every_header));
}

static void a_prefix_is_as_long_as_foretold(void **state)
{
	static const uint16_t fields[] = {0, LP_SOURCE_HOPS, LP_NACK | LP_SOURCE_HOPS};
	uint8_t out[LP_OVERHEAD_MAX];

	(void)state;
	for (size_t i = 0; i < 2 * COUNT_OF(fields); i++) {
		struct lp_headers headers = {.fields = fields[i / 2], .source_hops = 255 + i % 2};

		for (; headers.token_length <= LP_TOKEN_MAX; headers.token_length++)
			for (size_t length = 200; length < 260; length++)
				assert_int_equal(lp_prefix_size(&headers, length),
				                 lp_put_prefix(out, &headers, length));
	}
}

static void frames_follow_the_rules(void **state)
{
	const struct {
		struct span wire;
		bool valid;
	} cases[] = {
		{BYTES(100, 0), true},
		{BYTES(5, 0, 0, 0, 0), true},
		{BYTES(100, 8, 253, 3, 188, 0, 80, 2, 5, 0), true},
		{BYTES(100, 8, 253, 3, 168, 0, 80, 2, 5, 0), true},
		{BYTES(100, 8, 253, 3, 68, 0, 253, 3, 68, 0), true},
		{BYTES(100, 8, 253, 3, 189, 0, 80, 2, 5, 0), false},
		{BYTES(100, 7, 84, 1, 1, 80, 2, 5, 0), false},
		{BYTES(100, 7, 80, 2, 5, 0, 98, 1, 1), false},
		{BYTES(100, 6, 98, 1, 1, 98, 1, 1), false},
		{BYTES(100, 2, 98, 0), false},
		{BYTES(100, 3, 82, 1, 1), false},
		{BYTES(100, 3, 83, 1, 2), false},
		{BYTES(100, 9, 253, 3, 52, 5, 253, 3, 53, 1, 2), false},
		{BYTES(100, 5, 80, 2), false},
	};
	struct lp_frame frame;

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		if ((lp_parse(cases[i].wire, &frame) == PARSE_OK) != cases[i].valid)
			fail_msg("case %zu", i);
	assert_int_equal(lp_parse(BYTES(100, 8, 253, 3, 32, 0, 80, 2, 5, 0), &frame), PARSE_OK);
	assert_int_equal(frame.headers.nack_reason, NACK_UNSPECIFIED);
	assert_int_equal(lp_stream_frame_size(BYTES(6, 253, 1)), 0);
	assert_int_equal(lp_stream_frame_size(BYTES(6, 253, 1, 0)), 260);
	assert_int_equal(lp_stream_frame_size(BYTES(6, 253, 255, 0)), SIZE_MAX);
}

struct pieces {
	unsigned count;
	struct lp_frame frames[64];
	uint8_t bytes[64][1500];
};

static void cut(struct pieces *pieces, struct span packet, size_t mtu, uint64_t sequence)
{
	struct lp_fragmenter fragmenter;

	lp_fragmenter_init(&fragmenter, &every_header, packet, mtu, sequence);
	pieces->count = 0;
	for (size_t size; (size = lp_fragmenter_next(&fragmenter, pieces->bytes[pieces->count]));
	     pieces->count++) {
		assert_true(size <= mtu);
		assert_int_equal(lp_parse((struct span){pieces->bytes[pieces->count], size},
		                          &pieces->frames[pieces->count]),
		                 PARSE_OK);
	}
	assert_int_equal(pieces->count, fragmenter.count);
}

static void fragments_join_in_any_order(void **state)
{
	static struct pieces pieces;
	struct reassembly *reassembly = reassembly_init(calloc(1, reassembly_memory(4)), 4);
	uint8_t packet[NDN_PACKET_MAX];
	uint8_t joined[NDN_PACKET_MAX];
	uint64_t random = 1;

	(void)state;
	for (size_t i = 0; i < sizeof(packet); i++)
		packet[i] = (uint8_t)random_next(&random);
	for (uint64_t round = 0; round < 500; round++) {
		struct span whole = {packet, NDN_PACKET_MAX - random_below(&random, 7300)};
		struct lp_frame frame = {0};

		cut(&pieces, whole, LP_MTU_MIN + random_below(&random, 1500 - LP_MTU_MIN),
		    round * 64 - 3);
		for (unsigned left = pieces.count; left > 0; left--) {
			struct lp_frame *next = &pieces.frames[random_below(&random, left)];

			frame = *next;
			*next = pieces.frames[left - 1];
			assert_int_equal(reassembly_add(reassembly, 1, &frame, joined, SECOND),
			                 left > 1 ? REASSEMBLY_HELD : REASSEMBLY_COMPLETE);
			assert_true(left == 1 || reassembly_add(reassembly, 1, &frame, joined,
			                                        SECOND) == REASSEMBLY_REJECTED);
		}
		assert_true(span_equal(frame.payload, whole));
		assert_memory_equal(&frame.headers, &every_header, sizeof(every_header));
	}
	assert_int_equal(reassembly_take_abandoned(reassembly), 0);
	free(reassembly);
}

static void unfinished_packets_are_bounded_and_counted(void **state)
{
	static const uint8_t zeros[NDN_PACKET_MAX + 1];
	static struct pieces pieces;
	struct reassembly *reassembly = reassembly_init(calloc(1, reassembly_memory(16)), 16);
	uint8_t joined[NDN_PACKET_MAX];

	(void)state;
	cut(&pieces, (struct span){zeros, sizeof(zeros)}, 1500, 0);
	for (unsigned i = 0; i < pieces.count; i++)
		assert_int_equal(reassembly_add(reassembly, 0, &pieces.frames[i], joined, SECOND),
		                 i + 1 < pieces.count ? REASSEMBLY_HELD : REASSEMBLY_REJECTED);
	for (uint32_t sender = 1; sender < 10000; sender++)
		assert_int_equal(
			reassembly_add(reassembly, sender, &pieces.frames[0], joined, SECOND),
			REASSEMBLY_HELD);
	assert_int_equal(reassembly_expire(reassembly, SECOND + REASSEMBLY_TIMEOUT), NEVER);
	assert_int_equal(reassembly_take_abandoned(reassembly), 10000);
	free(reassembly);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(headers_are_written_as_nfd_reads_them),
		cmocka_unit_test(a_prefix_is_as_long_as_foretold),
		cmocka_unit_test(frames_follow_the_rules),
		cmocka_unit_test(fragments_join_in_any_order),
		cmocka_unit_test(unfinished_packets_are_bounded_and_counted),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
