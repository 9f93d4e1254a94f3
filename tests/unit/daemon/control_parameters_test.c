#include "common/random.h"
#include "daemon/management/parameters.h"
#include "tests/unit/testing.h"

#define BYTES(...) \
	((struct span){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})

/* Name /a, FaceId 300, Uri "u", Origin 255, Cost 7, Flags 1, Strategy /s, Mtu 1400. */
#define SAMPLE                                                                                   \
	BYTES(104, 32, 7, 3, 8, 1, 'a', 105, 2, 1, 44, 114, 1, 'u', 111, 1, 255, 106, 1, 7, 108, \
	      1, 1, 107, 5, 7, 3, 8, 1, 's', 137, 2, 5, 120)

static void reads_and_writes_the_same_bytes(void **state)
{
	struct parameters parameters;
	uint8_t buffer[64];
	struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));

	(void)state;
	assert_true(parameters_parse(SAMPLE, &parameters));
	assert_int_equal(parameters.present, HAS(NAME) | HAS(FACE_ID) | HAS(URI) | HAS(ORIGIN) |
	                                             HAS(COST) | HAS(FLAGS) | HAS(STRATEGY) |
	                                             HAS(MTU));
	assert_int_equal(parameters.numbers[PARAMETER_FACE_ID], 300);
	assert_true(span_equal(parameters.bytes[PARAMETER_STRATEGY], BYTES(8, 1, 's')));
	parameters_encode(&writer, &parameters);
	assert_true(span_equal(tlv_written(&writer), SAMPLE));
}

static void takes_any_order_unknown_fields_and_the_root(void **state)
{
	struct parameters parameters;

	(void)state;
	assert_true(
		parameters_parse(BYTES(104, 10, 106, 1, 7, 201, 0, 7, 0, 106, 1, 9), &parameters));
	assert_int_equal(parameters.present, HAS(NAME) | HAS(COST));
	assert_int_equal(parameters.numbers[PARAMETER_COST], 7);
}

static void refuses_what_is_malformed(void **state)
{
	const struct span cases[] = {
		BYTES(103, 0), /* another element */
		BYTES(104, 0, 0), /* bytes after it */
		BYTES(104, 2, 106, 1), /* a field cut short */
		BYTES(104, 5, 106, 3, 1, 2, 3), /* a number of three bytes */
		BYTES(104, 4, 7, 2, 8, 5), /* a component cut short */
		BYTES(104, 2, 107, 0), /* a strategy without a name */
		BYTES(104, 4, 114, 2, 'u', 0), /* a URI that is not text */
	};
	struct parameters parameters;

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_false(parameters_parse(cases[i], &parameters));
}

static void whatever_parses_can_be_written_and_read_back(void **state)
{
	const struct span sample = SAMPLE;
	uint64_t random = 1;
	unsigned parsed = 0;

	(void)state;
	for (unsigned i = 0; i < 20000; i++) {
		uint8_t damaged[34];
		uint8_t buffer[64];
		struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));
		struct parameters first;
		struct parameters second;

		memcpy(damaged, sample.bytes, sizeof(damaged));
		for (unsigned j = 0; j < 2; j++)
			damaged[random_below(&random, sizeof(damaged))] =
				(uint8_t)random_next(&random);
		if (!parameters_parse((struct span){damaged, sizeof(damaged)}, &first))
			continue;
		parameters_encode(&writer, &first);
		assert_true(parameters_parse(tlv_written(&writer), &second));
		assert_int_equal(first.present, second.present);
		assert_memory_equal(first.numbers, second.numbers, sizeof(first.numbers));
		parsed++;
	}
	assert_in_range(parsed, 1000, 19000);
}

static void encodes_a_response(void **state)
{
	uint8_t buffer[64];
	struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));
	struct parameters body = {0};

	(void)state;
	parameters_set(&body, PARAMETER_FACE_ID, 9);
	response_encode(&writer, 200, "OK", &body);
	assert_true(span_equal(tlv_written(&writer),
	                       BYTES(101, 12, 102, 1, 200, 103, 2, 'O', 'K', 104, 3, 105, 1, 9)));
}

static bool is_signed(struct span fields, bool with_right_digest)
{
	uint8_t buffer[128];
	uint8_t digest[DIGEST_SIZE];
	struct tlv_writer writer = tlv_writer_on(buffer, sizeof(buffer));
	size_t packet = tlv_open(&writer, TLV_INTEREST);
	size_t name = tlv_open(&writer, TLV_NAME);
	struct interest interest;

	sha256(fields, digest);
	digest[0] ^= !with_right_digest;
	tlv_put(&writer, TLV_PARAMETERS_DIGEST, digest, sizeof(digest));
	tlv_close(&writer, name);
	tlv_put(&writer, TLV_NONCE, "1234", 4);
	tlv_put_raw(&writer, fields.bytes, fields.length);
	tlv_close(&writer, packet);
	assert_int_equal(interest_parse(tlv_written(&writer), &interest), PARSE_OK);
	return command_is_signed(&interest, name_span(&interest.name));
}

static void knows_both_signed_formats(void **state)
{
	const struct interest unused = {0};

	(void)state;
	assert_true(is_signed(BYTES(36, 0, 44, 3, 27, 1, 0, 46, 1, 9), true));
	assert_false(is_signed(BYTES(36, 0, 44, 3, 27, 1, 0, 46, 1, 9), false));
	assert_false(is_signed(BYTES(36, 0), true));
	assert_true(command_is_signed(&unused, BYTES(8, 1, 1, 8, 1, 2, 8, 2, 22, 0, 8, 2, 23, 0)));
	assert_false(command_is_signed(&unused, BYTES(8, 1, 1, 8, 1, 2, 8, 2, 22, 0)));
	assert_false(command_is_signed(&unused, (struct span){0}));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_and_writes_the_same_bytes),
		cmocka_unit_test(takes_any_order_unknown_fields_and_the_root),
		cmocka_unit_test(refuses_what_is_malformed),
		cmocka_unit_test(whatever_parses_can_be_written_and_read_back),
		cmocka_unit_test(encodes_a_response),
		cmocka_unit_test(knows_both_signed_formats),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
