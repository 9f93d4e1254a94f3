#include "tests/unit/testing.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/text_file.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static char *read_back(const char *bytes, size_t size, size_t *length, struct error *error)
{
	char path[32];
	FILE *file = tmpfile();
	assert_int_equal(fwrite(bytes, 1, size, file), size);
	fflush(file);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(file));
	char *text = text_file_read(path, length, error);
	fclose(file);
	return text;
}

TEST(every_encoding_becomes_plain_utf8)
{
	static const struct {
		const char *bytes;
		size_t size;
		const char *text;
	} rows[] = {
		{BYTES(""), ""},
		{BYTES("x\r\ny\rz\n"), "x\ny\nz\n"},
		{BYTES("\xef\xbb\xbfx\xc3\xa9"), "x\u00e9"},
		{BYTES("x\xe9"), "x\u00e9"},
		{BYTES("\xff\xfex\0\xe9\0\r\0\n\0"), "x\u00e9\n"},
		{BYTES("\xfe\xff\0x\xd8\x3d\xde\x00"), "x\U0001f600"},
		{BYTES("x\0y\0"), "xy"},
		{BYTES("\xff\xfe\0\0x\0\0\0"), "x"},
	};
	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct error error;
		size_t length;
		char *text = read_back(rows[i].bytes, rows[i].size, &length, &error);
		assert_non_null(text);
		assert_string_equal(text, rows[i].text);
		assert_int_equal(length, strlen(rows[i].text));
		free(text);
	}
}

TEST(a_long_file_is_read_whole)
{
	static char bytes[128 * 1024];
	struct error error;
	size_t length;
	memset(bytes, 'x', sizeof(bytes));
	char *text = read_back(bytes, sizeof(bytes), &length, &error);
	assert_int_equal(length, sizeof(bytes));
	assert_memory_equal(text, bytes, length);
	free(text);
}

TEST(what_is_not_text_is_refused)
{
	struct error error;
	assert_null(read_back(BYTES("xy\0z!"), NULL, &error));
	assert_contains(error.text, "not a text file");
	assert_null(text_file_read("/dev/zero", NULL, &error));
	assert_contains(error.text, "not a text file");
	assert_null(text_file_read("/", NULL, &error));
	assert_contains(error.text, "directory");
	assert_null(text_file_read("/no/such/file", NULL, &error));
	assert_contains(error.text, "/no/such/file");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_encoding_becomes_plain_utf8),
		cmocka_unit_test(a_long_file_is_read_whole),
		cmocka_unit_test(what_is_not_text_is_refused),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
