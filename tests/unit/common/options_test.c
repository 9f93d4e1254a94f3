#include "tests/unit/testing.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/options.h"
#include "common/spelling.h"

static bool json;
static const char *file;
static uint64_t delay;
static double shift;
static struct text_list names;

static const struct option_spec table[] = {
	{"json", OPTION_FLAG, &json, NULL, "as JSON"},
	{"config", OPTION_TEXT, &file, "FILE", "the file", 'c', true},
	{"delay", OPTION_DURATION, &delay, "TIME", "the delay"},
	{"shift", OPTION_REAL, &shift, "X", "the shift"},
	{"name", OPTION_TEXT_LIST, &names, "NAME", "a name"},
	{0},
};
static const struct command_spec command = {"tool WORD", "Does it.", "tool go", table, 1, 2};

static int parse_line(const char *line, char **words)
{
	static char text[256];
	int count = 0;
	snprintf(text, sizeof(text), "tool %s", line);
	for (char *rest = text; rest;)
		words[count++] = strsep(&rest, " ");
	return options_parse(&command, count, words);
}

/* In a child, since the parser exits. */
static void expect_exit(const char *line, int status, const char *message)
{
	FILE *output = tmpfile();
	fflush(NULL);
	pid_t child = fork();
	if (child == 0) {
		char *words[16];
		dup2(fileno(output), STDOUT_FILENO);
		dup2(fileno(output), STDERR_FILENO);
		parse_line(line, words);
		_exit(99);
	}
	int result;
	char text[2048] = "";
	assert_int_equal(waitpid(child, &result, 0), child);
	assert_true(pread(fileno(output), text, sizeof(text) - 1, 0) > 0);
	fclose(output);
	assert_int_equal(WEXITSTATUS(result), status);
	assert_contains(text, message);
}

TEST(options_and_arguments_mix_freely)
{
	char *words[16];
	assert_int_equal(
		parse_line("--delay=2ms a -c f --shift -1 --name x --json --name y -- --b", words),
		2);
	assert_string_equal(words[0], "a");
	assert_string_equal(words[1], "--b");
	assert_string_equal(file, "f");
	assert_int_equal(delay, 2 * MILLISECOND);
	assert_true(json && shift == -1);
	assert_int_equal(names.count, 2);
	assert_string_equal(names.items[1], "y");
}

TEST(wrong_calls_are_explained)
{
	expect_exit("a -cf --dealy 1s", EXIT_USAGE, "did you mean --delay?");
	expect_exit("a -cf --delay 5", EXIT_USAGE, "--delay: '5' needs a unit");
	expect_exit("a --config --json", EXIT_USAGE, "--config needs a value");
	expect_exit("a -cf --json=1", EXIT_USAGE, "takes no value");
	expect_exit("a", EXIT_USAGE, "--config is required");
	expect_exit("-cf", EXIT_USAGE, "argument is missing");
	expect_exit("a b \033c -cf", EXIT_USAGE, "unexpected argument '\\x1bc'");
}

TEST(help_has_options_and_an_example)
{
	expect_exit("--help", EXIT_SUCCESS, "-c, --config FILE");
	expect_exit("-h", EXIT_SUCCESS, "Example:\n  tool go\n");
}

TEST(only_a_close_spelling_is_suggested)
{
	const char *const words[] = {"size", "eviction", "admission"};
	assert_string_equal(spelling_advice("SZIE", words, 3).text, "did you mean 'size'?");
	assert_string_equal(spelling_advice("admision", words, 3).text,
	                    "did you mean 'admission'?");
	assert_string_equal(spelling_advice("ttl", words, 3).text,
	                    "choose size, eviction or admission");
	assert_string_equal(spelling_advice("x", words, 0).text, "there are none");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(options_and_arguments_mix_freely),
		cmocka_unit_test(wrong_calls_are_explained),
		cmocka_unit_test(help_has_options_and_an_example),
		cmocka_unit_test(only_a_close_spelling_is_suggested),
	};
	return cmocka_run_group_tests(tests, NULL, NULL);
}
