#include "scratch.h"

#include "lab/trace/trace.h"

static struct error error;

static void assert_7_8_7(struct trace *trace)
{
	assert_made(trace, error.text);
	assert_int_equal(trace->request_count, 3);
	assert_int_equal(trace->object_count, 2);
	assert_memory_equal(trace->objects, ((uint32_t[]){0, 1, 0}), 3 * sizeof(uint32_t));
	assert_string_equal(trace->object_names[1], "8");
	trace_free(trace);
}

TEST(saved_forms_give_the_clean_result)
{
	static const struct {
		const char *text;
		struct trace_format format;
	} cases[] = {
		{"7\n8\n7"},
		{"\xef\xbb\xbf"
	         "7\r\n\r\n 8\t\r\n\"7\"\r\n\r\n"},
		{"7\r8\r7\r"},
		{"```csv\nid\n7\n8\n7\n```\n"},
		{"#Version: 1\n#time,id\n#N/A,7\n2,8\n3,7\n"},
		{"# a comment\nSector\n7\n8\xc2\xa0\n7\n"},
		{"7,\n8,\n,\n7,\n"},
		{"time,Object ID\n1,7\n2,8\n3,7\n"},
		{"Requests of Monday\n\nid;url\n1,5;7\n2,5;8\n;\nid;url\n3,5;7\n"},
		{"sep=|\nwho|what\n\"a|\n\"\"b\"\"\"|7\nc|8\nd|7\n", {"WHAT"}},
		{"1  7 100\n2\t8 100\n3 7 100\n", {"2", .delimiter = "space"}},
		{"1 7 100\n2 8 100\n3 7 100\n", {"2"}},
		{"when\tx\n1\t7\n2\t8\n3\t7\n", {"2"}},
		{"0\n7\n8\n7\n", {.header = "yes"}},
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_7_8_7(
			trace_read(scratch_file(cases[i].text).path, &cases[i].format, &error));
	static const char wide[] = "\xff\xfe"
				   "7\0\r\0\n\0"
				   "8\0\r\0\n\0"
				   "7\0";
	assert_7_8_7(trace_read(scratch_bytes(wide, sizeof(wide) - 1).path, NULL, &error));
}

TEST(ids_may_hold_delimiters_now_and_then)
{
	struct trace *trace =
		trace_read(scratch_file("/a\n/b?x=1,2\n/c d\n/a\n").path, NULL, &error);
	assert_made(trace, error.text);
	assert_int_equal(trace->request_count, 4);
	assert_string_equal(trace->object_names[1], "/b?x=1,2");
	trace_free(trace);
}

TEST(sizes_may_have_units)
{
	struct scratch file = scratch_file("t;url;len\n1;/a;2KiB\n2;/b;10\n3;/a;0\n");
	struct trace *trace =
		trace_read(file.path, &(struct trace_format){.size_column = "len"}, &error);
	assert_made(trace, error.text);
	assert_memory_equal(trace->sizes, ((uint64_t[]){2048, 10, 0}), 3 * sizeof(uint64_t));
	trace_free(trace);
}

TEST(faults_name_their_line)
{
	static const struct {
		const char *text, *complaint;
		struct trace_format format;
	} cases[] = {
		{"\n\n", "no requests"},
		{"id\n", ":1: no requests"},
		{"\n1,7\n2,8\n", ":2: choose the id column"},
		{"a,b\n1,7\n",
	         ":1: there is no id column \"c\"; the columns are: 1 \"a\", 2 \"b\"",
	         {"c"}},
		{"time,id\n1,7\n\n2,\n", ":4: the id in column 2 is missing"},
		{"time,id\n1,7\n2,8,9\n", ":3: this row has 3 columns"},
		{"time,id\n1,\"7\n2,8\n", ":2: a quoted value"},
		{"size,id\n1,7\nbig,8\n", ":3: ", {.size_column = "size"}},
	};
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		assert_null(trace_read(scratch_file(cases[i].text).path, &cases[i].format, &error));
		assert_contains(error.text, cases[i].complaint);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(saved_forms_give_the_clean_result),
		cmocka_unit_test(ids_may_hold_delimiters_now_and_then),
		cmocka_unit_test(sizes_may_have_units),
		cmocka_unit_test(faults_name_their_line),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
