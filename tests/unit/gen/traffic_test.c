#include "tests/unit/testing.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/random.h"
#include "lab/gen/workload.h"
#include "ndn/uri.h"

static struct catalog catalog_of(const char *prefix, uint32_t segments)
{
	struct catalog catalog;
	struct error error;
	assert_true(catalog_init(&catalog, &(struct catalog_spec){prefix, segments, 70000, true},
	                         &error));
	return catalog;
}

static struct data reply_to(const struct reply_spec *spec, const char *uri)
{
	static uint8_t packet[NDN_PACKET_MAX];
	uint8_t bytes[256];
	struct tlv_writer writer = tlv_writer_on(bytes, sizeof(bytes));
	struct name name;
	struct data data;
	assert_null(name_from_uri(&writer, uri));
	assert_int_equal(name_parse(tlv_written(&writer), &name), PARSE_OK);
	assert_int_equal(
		data_parse((struct span){packet, traffic_reply(spec, &name, packet)}, &data),
		PARSE_OK);
	return data;
}

static void check_request(const char *prefix, uint32_t segments, struct traffic_item item)
{
	struct catalog catalog = catalog_of(prefix, segments);
	uint8_t wire[TRAFFIC_REQUEST_MAX];
	struct span name;
	struct lp_frame frame;
	struct interest interest;
	uint64_t token;
	size_t length = traffic_request(&catalog, item, 0xa1b2c3d4e5f6, 77, wire, &name);
	assert_int_equal(lp_stream_frame_size((struct span){wire, length}), length);
	assert_int_equal(lp_parse((struct span){wire, length}, &frame), PARSE_OK);
	assert_int_equal(interest_parse(frame.payload, &interest), PARSE_OK);
	assert_true(traffic_token(&frame.headers, &token) && token == 0xa1b2c3d4e5f6);
	assert_true(interest.nonce == 77 && interest.lifetime_ms == 70000 &&
	            interest.must_be_fresh);
	assert_true(span_equal(name, name_span(&interest.name)));

	char expected[512], found[512];
	int used = snprintf(expected, sizeof(expected), "%s/%08" PRIu64, prefix, item.object);
	if (segments > 1)
		snprintf(expected + used, sizeof(expected) - (size_t)used, "-%u/seg=%u", segments,
		         item.segment);
	assert_string_equal(name_to_uri(name, found, sizeof(found)), expected);
}

TEST(requests_parse_and_have_the_documented_names)
{
	uint64_t random = 1;
	for (unsigned i = 0; i < 20000; i++) {
		struct traffic_item item = {random_next(&random) >> i % 64,
		                            (uint32_t)(random_next(&random) >> (33 + i % 31))};
		check_request("/a/b", i % 3 ? 1 : item.segment + 2, item);
	}
	char longest[TRAFFIC_PREFIX_MAX];
	snprintf(longest, sizeof(longest), "/%0*d", TRAFFIC_PREFIX_MAX - 2, 0);
	check_request(longest, UINT32_MAX, (struct traffic_item){UINT64_MAX, UINT32_MAX - 1});
}

TEST(the_typical_name_has_six_components_in_44_bytes)
{
	struct catalog catalog = catalog_of("/example/brink/video/hd/clips", 1);
	uint8_t bytes[TRAFFIC_NAME_MAX];
	struct name name;
	assert_int_equal(name_parse(traffic_name(&catalog, (struct traffic_item){7}, bytes), &name),
	                 PARSE_OK);
	assert_true(name.depth == 6 && name.length == 44 && name.segment_style == SEGMENT_NONE);
}

TEST(any_change_to_content_is_noticed)
{
	for (size_t length = 1; length <= 130; length++) {
		uint8_t content[130];
		traffic_content_fill(5, content, length);
		assert_true(traffic_content_is_right(5, (struct span){content, length}));
		for (size_t i = 0; i < length; i++) {
			content[i] ^= 1;
			assert_false(traffic_content_is_right(5, (struct span){content, length}));
			content[i] ^= 1;
		}
		assert_false(traffic_content_is_right(6, (struct span){content, length}));
		assert_false(traffic_content_is_right(5, (struct span){content, length - 1}));
	}
}

TEST(the_final_block_comes_from_the_producer_or_the_name)
{
	static const struct {
		const char *uri;
		uint32_t told;
		uint64_t last;
	} rows[] = {
		{"/p/00000001-16/seg=3", 0, 15},
		{"/p/00000001-16/seg=3", 40, 39},
		{"/p/film/33=%02", 5, 4},
		{"/p/film/seg=3", 0, NEVER},
		{"/p/2024-10/seg=3", 0, NEVER},
		{"/p/00000001", 5, NEVER},
		{"/seg=0", 0, NEVER},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct data data =
			reply_to(&(struct reply_spec){9, 0, 500, rows[i].told}, rows[i].uri);
		uint64_t last = NEVER;
		data_final_segment(&data, &last);
		assert_int_equal(last, rows[i].last);
		assert_true(data.freshness_ms == 500 && data.content.length == 9);
		assert_true(traffic_content_is_right(traffic_name_hash(name_span(&data.name)),
		                                     data.content));
	}
}

/* A length field grows by two bytes at 253, so two sizes cannot be had at each of two places. */
TEST(packets_have_the_size_asked_for)
{
	unsigned short_ones = 0;
	for (size_t size = 100; size <= NDN_PACKET_MAX; size++) {
		size_t length =
			reply_to(&(struct reply_spec){.packet_size = size}, "/p/x").wire.length;
		assert_in_range(length, size - 2, size);
		short_ones += length < size;
	}
	assert_int_equal(short_ones, 4);
}

TEST(weights_and_order_are_followed)
{
	static struct gen_workload workload;
	struct error error;
	workload_init(&workload, 3, 0, 1);
	workload.sequential = true;
	workload.first = 10;
	const double weights[] = {1, 0, 9};
	for (size_t i = 0; i < 3; i++)
		assert_true(workload_add_prefix(&workload, &(struct catalog_spec){"/p"}, weights[i],
		                                &error));

	unsigned drawn[3] = {0};
	for (int i = 0; i < 10000; i++) {
		uint64_t object;
		unsigned prefix = workload_draw(&workload, &object);
		assert_int_equal(object, 10 + drawn[prefix]++ % 3);
	}
	assert_in_range(drawn[0], 880, 1120);
	assert_int_equal(drawn[1], 0);
}

TEST(a_name_with_two_digests_gets_no_reply)
{
	uint8_t bytes[2 * (2 + DIGEST_SIZE)] = {TLV_IMPLICIT_DIGEST, DIGEST_SIZE,
	                                        [2 + DIGEST_SIZE] = TLV_IMPLICIT_DIGEST,
	                                        DIGEST_SIZE};
	uint8_t packet[NDN_PACKET_MAX];
	struct name name;

	assert_int_equal(name_parse((struct span){bytes, sizeof(bytes)}, &name), PARSE_OK);
	assert_int_equal(traffic_reply(&(struct reply_spec){100}, &name, packet), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(requests_parse_and_have_the_documented_names),
		cmocka_unit_test(the_typical_name_has_six_components_in_44_bytes),
		cmocka_unit_test(any_change_to_content_is_noticed),
		cmocka_unit_test(the_final_block_comes_from_the_producer_or_the_name),
		cmocka_unit_test(packets_have_the_size_asked_for),
		cmocka_unit_test(weights_and_order_are_followed),
		cmocka_unit_test(a_name_with_two_digests_gets_no_reply),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
