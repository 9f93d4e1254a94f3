/* TLV, names, Interests and Data, against bytes written out by hand from the specification. */
#include "bytes.h"
#include "common/random.h"
#include "ndn/packet.h"
#include "ndn/uri.h"
#include "tests/unit/testing.h"

#define NAME_A 7, 3, 8, 1, 'a'
#define SIGNATURE 22, 3, 27, 1, 0, 23, 0

static void lengths_grow_as_an_element_closes(void **state)
{
	static const uint8_t zeros[70000];
	static uint8_t buffer[sizeof(zeros) + 16];
	static const size_t sizes[][2] = {{0, 2}, {252, 2}, {253, 4}, {65535, 4}, {65536, 6}};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(sizes); i++) {
		struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));
		size_t opened = tlv_open(&writer, 21);
		struct tlv element = {0};

		tlv_put_raw(&writer, zeros, sizes[i][0]);
		tlv_close(&writer, opened);
		struct span rest = tlv_written(&writer);
		assert_int_equal(rest.length, sizes[i][0] + sizes[i][1]);
		assert_true(tlv_next(&rest, &element));
		assert_true(span_equal(element.value, (struct span){zeros, sizes[i][0]}));
	}
	struct tlv_writer small = tlv_writer_on(buffer, 3);
	tlv_put_number(&small, 12, 256);
	assert_true(small.overflow);
}

static void uris_read_and_write_alike(void **state)
{
	const struct {
		const char *uri;
		struct span bytes;
	} cases[] = {
		{"/a/seg=256/v=1", BYTES(8, 1, 'a', 50, 2, 1, 0, 54, 1, 1)},
		{"/%00%1B%3C%3D-~", BYTES(8, 6, 0, 27, '<', '=', '-', '~')},
		{"/.../....", BYTES(8, 0, 8, 1, '.')},
		{"/32=metadata/300=x",
	         BYTES(32, 8, 'm', 'e', 't', 'a', 'd', 'a', 't', 'a', 253, 1, 44, 1, 'x')},
		{"/50=%00%01", BYTES(50, 2, 0, 1)},
		{"/", {0}},
	};
	static const char *const wrong[] = {
		"a",        "",     "/%G1", "/%4",  "/seg=x",          "/0=a",
		"/65536=a", "/x=y", "/..",  "/1=a", "/sha256digest=00"};
	uint8_t buffer[64];
	char text[64];

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));

		assert_null(name_from_uri(&writer, cases[i].uri));
		assert_true(span_equal(tlv_written(&writer), cases[i].bytes));
		assert_string_equal(name_to_uri(cases[i].bytes, text, sizeof(text)), cases[i].uri);
	}
	for (size_t i = 0; i < COUNT_OF(wrong); i++) {
		struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));
		assert_non_null(name_from_uri(&writer, wrong[i]));
	}
	assert_string_equal(name_to_uri(cases[1].bytes, text, 7), "/%00");
}

static void any_name_survives_as_printable_text(void **state)
{
	static const uint32_t types[] = {1, 2, 8, 8, 32, 50, 54, 58, 999};
	uint64_t random = 1;

	(void)state;
	for (int round = 0; round < 5000; round++) {
		uint8_t name[256];
		uint8_t again[256];
		char text[1024];
		struct tlv_writer writer = tlv_writer_on(name, sizeof(name));
		struct tlv_writer reader = tlv_writer_on(again, sizeof(again));

		for (uint64_t left = random_below(&random, 5); left > 0; left--) {
			uint32_t type = types[random_below(&random, COUNT_OF(types))];
			uint8_t value[DIGEST_SIZE];

			for (size_t i = 0; i < sizeof(value); i++)
				value[i] = random_below(&random, 2) ? '.'
				                                    : (uint8_t)random_next(&random);
			tlv_put(&writer, type, value,
			        type <= 2 ? DIGEST_SIZE : random_below(&random, 5));
		}
		for (const char *at = name_to_uri(tlv_written(&writer), text, sizeof(text)); *at;
		     at++)
			assert_true(*at > ' ' && *at <= '~' && !strchr("<>&\"',\\", *at));
		assert_null(name_from_uri(&reader, text));
		assert_true(span_equal(tlv_written(&writer), tlv_written(&reader)));
	}
}

static void an_interest_gives_up_its_fields(void **state)
{
	struct span wire = BYTES(5, 34, 7, 6, 8, 1, 'a', 50, 1, 9, 33, 0, 18, 0, 30, 5, NAME_A, 10,
	                         4, 1, 2, 3, 4, 12, 2, 1, 0, 34, 1, 7, 36, 0);
	struct interest interest;
	struct span hint;

	(void)state;
	assert_int_equal(interest_parse(wire, &interest), PARSE_OK);
	assert_true(interest.can_be_prefix && interest.must_be_fresh);
	assert_int_equal(interest.name.segment, 9);
	assert_int_equal(interest.name.object_length, 3);
	assert_int_equal(interest.lifetime_ms, 256);
	assert_int_equal(wire.bytes[interest.hop_limit_at], 7);
	assert_memory_equal(&interest.nonce, "\1\2\3\4", 4);
	assert_true(hint_next(&interest.hint, &hint) && span_equal(hint, BYTES(8, 1, 'a')));

	uint8_t buffer[64];
	struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));
	interest_rewrite(&writer, &interest, 0, 5, 0);
	assert_true(span_equal(tlv_written(&writer),
	                       BYTES(5, 26, 7, 6, 8, 1, 'a', 50, 1, 9, 33, 0, 18, 0, 10, 4, 0, 0, 0,
	                             0, 12, 1, 5, 34, 1, 7, 36, 0)));
}

static void interests_follow_the_rules(void **state)
{
	const struct {
		struct span wire;
		bool valid;
	} cases[] = {
		{BYTES(5, 5, NAME_A), true},
		{BYTES(5, 253, 0, 5, NAME_A), true},
		{BYTES(5, 7, NAME_A, 200, 0), true},
		{BYTES(5, 17, NAME_A, 30, 10, 31, 8, 30, 1, 0, NAME_A), true},
		{BYTES(5, 7, NAME_A, 201, 0), false},
		{BYTES(5, 7, NAME_A, 16, 0), false},
		{BYTES(5, 9, NAME_A, 18, 0, 33, 0), false},
		{BYTES(5, 7, 33, 0, NAME_A), false},
		{BYTES(5, 2, 7, 0), false},
		{BYTES(5, 5, 7, 3, 0, 1, 'a'), false},
		{BYTES(5, 5, 7, 3, 1, 1, 'a'), false},
		{BYTES(5, 8, 7, 6, 254, 0, 1, 0, 0, 0), false},
		{BYTES(5, 5, 7, 3, 8, 2, 'a'), false},
		{BYTES(5, 8, NAME_A, 10, 1, 0), false},
		{BYTES(5, 10, NAME_A, 12, 3, 0, 0, 1), false},
		{BYTES(5, 8, NAME_A, 33, 1, 0), false},
		{BYTES(5, 7, NAME_A, 30, 0), false},
		{BYTES(5, 255, 255, 255, 255, 255, 255, 255, 255, 255, NAME_A), false},
		{BYTES(5, 5, NAME_A, 0), false},
	};
	struct interest interest;

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		if ((interest_parse(cases[i].wire, &interest) == PARSE_OK) != cases[i].valid)
			fail_msg("case %zu", i);
}

static void data_follows_the_rules(void **state)
{
	struct data data;

	(void)state;
	assert_int_equal(data_parse(BYTES(6, 32, 7, 6, 8, 1, 'a', 50, 1, 2, 20, 10, 25, 1, 9, 26, 3,
	                                  50, 1, 5, 129, 0, 21, 1, 'x', 200, 0, SIGNATURE),
	                            &data),
	                 PARSE_OK);
	assert_int_equal(data.freshness_ms, 9);
	assert_int_equal(data.segments_after, 3);
	assert_true(span_equal(data.content, BYTES('x')));
	assert_int_equal(data_parse(BYTES(6, 8, NAME_A, 21, 1, 'x'), &data), PARSE_MALFORMED);
	assert_int_equal(data_parse(BYTES(6, 14, NAME_A, SIGNATURE, 21, 0), &data),
	                 PARSE_MALFORMED);
}

struct element {
	uint8_t type;
	struct span value;
};

/* Some of the choices, mostly in their order. Long lengths rule out the parser's short cuts. */
static void put_some(struct tlv_writer *writer, const struct element *choices, size_t count,
                     uint64_t seed, bool long_lengths)
{
	for (size_t at = random_below(&seed, 2); at < count; at += 1 + !random_below(&seed, 4)) {
		struct element element =
			choices[random_below(&seed, 16) ? at : random_below(&seed, count)];

		if (long_lengths) {
			tlv_put_raw(writer,
			            (uint8_t[]){element.type, 254, 0, 0, 0, element.value.length},
			            6);
			tlv_put_raw(writer, element.value.bytes, element.value.length);
		} else {
			tlv_put(writer, element.type, element.value.bytes, element.value.length);
		}
	}
}

static struct span packet_with_some(uint8_t buffer[256], uint8_t type,
                                    const struct element *choices, size_t count, uint64_t seed,
                                    bool long_lengths)
{
	struct tlv_writer writer = tlv_writer_on(buffer, 256);
	size_t opened = tlv_open(&writer, type);

	tlv_put_raw(&writer, (uint8_t[]){NAME_A}, 5);
	put_some(&writer, choices, count, seed, long_lengths);
	tlv_close(&writer, opened);
	return tlv_written(&writer);
}

static void an_interest_reads_alike_with_and_without_short_cuts(void **state)
{
	const struct element fields[] = {{33, BYTES(1)},
	                                 {33, {(const uint8_t *)"", 0}},
	                                 {18, {(const uint8_t *)"", 0}},
	                                 {10, BYTES(1, 2, 3, 4)},
	                                 {128, BYTES(0)},
	                                 {12, BYTES(1, 0)},
	                                 {34, BYTES(9)}};
	unsigned valid = 0;

	(void)state;
	for (uint64_t seed = 0; seed < 4000; seed++) {
		uint8_t bytes[2][256];
		struct interest read[2];
		enum parse_status status[2];

		for (unsigned form = 0; form < 2; form++)
			status[form] =
				interest_parse(packet_with_some(bytes[form], TLV_INTEREST, fields,
			                                        COUNT_OF(fields), seed, form),
			                       &read[form]);
		assert_int_equal(status[0], status[1]);
		if (status[0] != PARSE_OK)
			continue;
		valid++;
		assert_int_equal(read[0].nonce, read[1].nonce);
		assert_int_equal(read[0].lifetime_ms, read[1].lifetime_ms);
		assert_int_equal(read[0].must_be_fresh, read[1].must_be_fresh);
		assert_int_equal(read[0].hop_limit_at != 0, read[1].hop_limit_at != 0);
	}
	assert_in_range(valid, 400, 3600);
}

static void data_reads_alike_with_and_without_short_cuts(void **state)
{
	const struct element meta[] = {
		{24, BYTES(0)}, {25, BYTES(7)}, {129, BYTES(0)}, {26, BYTES(50, 1, 9)}};
	unsigned valid = 0;

	(void)state;
	for (uint64_t seed = 0; seed < 4000; seed++) {
		uint8_t bytes[2][256];
		struct data read[2];
		enum parse_status status[2];

		for (unsigned form = 0; form < 2; form++) {
			uint8_t inner[64];
			struct tlv_writer writer = tlv_writer_on(inner, sizeof(inner));

			put_some(&writer, meta, COUNT_OF(meta), ~seed, form);
			const struct element fields[] = {{20, tlv_written(&writer)},
			                                 {21, BYTES('x')},
			                                 {128, BYTES(0)},
			                                 {22, BYTES(27, 1, 0)},
			                                 {23, BYTES(0)}};
			status[form] = data_parse(packet_with_some(bytes[form], TLV_DATA, fields,
			                                           COUNT_OF(fields), seed, form),
			                          &read[form]);
		}
		assert_int_equal(status[0], status[1]);
		if (status[0] != PARSE_OK)
			continue;
		valid++;
		assert_int_equal(read[0].freshness_ms, read[1].freshness_ms);
		assert_int_equal(read[0].has_final_segment, read[1].has_final_segment);
		assert_true(span_equal(read[0].content, read[1].content));
	}
	assert_in_range(valid, 400, 3600);
}

static void spans_differ_in_any_byte(void **state)
{
	uint8_t one[80] = {0};
	uint8_t other[80] = {0};

	(void)state;
	for (size_t length = 0; length < sizeof(one); length++) {
		for (size_t at = 0; at < sizeof(one); at++) {
			other[at] = 1;
			assert_int_equal(span_equal((struct span){one, length},
			                            (struct span){other, length}),
			                 at >= length);
			other[at] = 0;
		}
	}
}

static void limits_have_their_own_verdicts(void **state)
{
	static uint8_t content[NDN_PACKET_MAX];
	static uint8_t buffer[2 * NDN_PACKET_MAX];
	struct data data;
	struct name name;

	(void)state;
	for (size_t size = NDN_PACKET_MAX; size <= NDN_PACKET_MAX + 1; size++) {
		struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));

		data_encode(&writer, &(struct data_spec){.name = BYTES(8, 1, 'a'),
		                                         .content = {content, size - 52}});
		assert_int_equal(writer.length, size);
		assert_int_equal(data_parse(tlv_written(&writer), &data),
		                 size > NDN_PACKET_MAX ? PARSE_TOO_LARGE : PARSE_OK);
	}
	for (size_t i = 0; i <= NAME_MAX_DEPTH; i++)
		content[2 * i] = TLV_GENERIC_COMPONENT;
	assert_int_equal(name_parse((struct span){content, (size_t)2 * NAME_MAX_DEPTH}, &name),
	                 PARSE_OK);
	assert_int_equal(name_parse((struct span){content, (size_t)2 * NAME_MAX_DEPTH + 2}, &name),
	                 PARSE_NAME_TOO_DEEP);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(lengths_grow_as_an_element_closes),
		cmocka_unit_test(uris_read_and_write_alike),
		cmocka_unit_test(any_name_survives_as_printable_text),
		cmocka_unit_test(an_interest_gives_up_its_fields),
		cmocka_unit_test(interests_follow_the_rules),
		cmocka_unit_test(data_follows_the_rules),
		cmocka_unit_test(an_interest_reads_alike_with_and_without_short_cuts),
		cmocka_unit_test(data_reads_alike_with_and_without_short_cuts),
		cmocka_unit_test(spans_differ_in_any_byte),
		cmocka_unit_test(limits_have_their_own_verdicts),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
