#include "tests/unit/testing.h"

#include "common/units.h"

typedef bool parser(const char *text, uint64_t *value, struct error *error);

TEST(quantities_are_read_exactly)
{
	static const struct {
		parser *parse;
		const char *text;
		uint64_t value;
	} rows[] = {
		{parse_count, "0", 0},
		{parse_count, "010", 10},
		{parse_count, " 1e6 ", 1000000},
		{parse_count, "1.1k", 1100},
		{parse_count, "65000\u00a0", 65000},
		{parse_size, "8\u202fKB", 8000},
		{parse_size, "0.125KB", 125},
		{parse_bit_rate, "1.544Mbps", 1544000},
		{parse_count, "2m", 2000000},
		{parse_count, "18446744073709551615", UINT64_MAX},
		{parse_size, "8KB", 8000},
		{parse_size, "8k", 8192},
		{parse_size, "256 mib", 256 * MIB},
		{parse_size, "1.5GiB", 1536 * MIB},
		{parse_duration, "0", 0},
		{parse_duration, "0.1ms", 100000},
		{parse_duration, "250\u00b5s", 250000},
		{parse_duration, "2min", 120 * SECOND},
		{parse_bit_rate, "2.5Gbps", 2500000000},
		{parse_bit_rate, "10 Mbit/s", 10000000},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct error error;
		uint64_t value = 7;
		assert_true(rows[i].parse(rows[i].text, &value, &error));
		assert_int_equal(value, rows[i].value);
	}
}

TEST(wrong_quantities_are_explained_and_change_nothing)
{
	static const struct {
		parser *parse;
		const char *text, *reason;
	} rows[] = {
		{parse_count, "", "not a whole number"},
		{parse_count, "1.5", "not a whole number"},
		{parse_count, "1,000", "not a whole number"},
		{parse_count, "65 000", "no separators"},
		{parse_count, "1.000.000", "no separators"},
		{parse_count, "65.000", "thousands"},
		{parse_size, "1.024MB", "thousands"},
		{parse_duration, "1.000ms", "thousands"},
		{parse_duration, "1,5s", "a point for decimals"},
		{parse_bit_rate, "100MBps", "bytes a second"},
		{parse_bit_rate, "1 GiB/s", "bytes a second"},
		{parse_count, "0x10", "not a whole number"},
		{parse_count, "nan", "not a whole number"},
		{parse_count, "-1", "negative"},
		{parse_count, "18446744073709551616", "too large"},
		{parse_count, "1e99999", "too large"},
		{parse_size, "0.5", "not a size"},
		{parse_size, "5 apples", "256MiB"},
		{parse_size, "99999999TiB", "too large"},
		{parse_duration, "20", "needs a unit"},
		{parse_duration, "ms", "not a duration"},
		{parse_bit_rate, "1GB", "not a bit rate"},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct error error;
		uint64_t value = 7;
		assert_false(rows[i].parse(rows[i].text, &value, &error));
		assert_contains(error.text, rows[i].reason);
		assert_int_equal(value, 7);
	}
}

TEST(reals_are_finite_decimals)
{
	struct error error;
	double value;
	assert_true(parse_real("-0.8", &value, &error));
	assert_true(value == -0.8);
	const char *wrong[] = {"", "inf", "1e999", "0,8", "1x"};
	for (size_t i = 0; i < COUNT_OF(wrong); i++)
		assert_false(parse_real(wrong[i], &value, &error));
}

TEST(quantities_are_written_short)
{
	assert_string_equal(format_size(0).text, "0B");
	assert_string_equal(format_size(1023).text, "1023B");
	assert_string_equal(format_size(1536 * MIB).text, "1.5GiB");
	assert_string_equal(format_duration(20 * MILLISECOND).text, "20ms");
	assert_string_equal(format_duration(999999).text, "1000us");
	assert_string_equal(format_bit_rate(1234567890).text, "1.23Gbps");
}

TEST(context_goes_in_front_of_an_error)
{
	struct error error;
	assert_false(fail(&error, "cause %d", 1));
	assert_false(fail_within(&error, "file:%d", 2));
	assert_false(fail(&error, "%s; fix", error.text));
	assert_string_equal(error.text, "file:2: cause 1; fix");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(quantities_are_read_exactly),
		cmocka_unit_test(wrong_quantities_are_explained_and_change_nothing),
		cmocka_unit_test(reals_are_finite_decimals),
		cmocka_unit_test(quantities_are_written_short),
		cmocka_unit_test(context_goes_in_front_of_an_error),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
