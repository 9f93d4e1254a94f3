#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "daemon/journal.h"
#include "tests/unit/testing.h"

static char path[64];

static void write_number(void *number, struct journal *journal)
{
	journal_append(journal, json_pack("{si}", "n", *(int *)number));
}

static void add_number(void *sum, const json_t *record)
{
	*(int *)sum += (int)get_number(record, "n");
}

/* The sum of the records, or -1 if the file is refused. */
static int replay(const char *instance)
{
	struct journal *journal = journal_create(path, instance);
	int sum = 0;
	bool is_read = journal_replay(journal, add_number, &sum);

	journal_destroy(journal);
	return is_read ? sum : -1;
}

static int open_journal(void **state)
{
	snprintf(path, sizeof(path), "/tmp/brink-journal-XXXXXX");
	close(mkstemp(path));
	*state = journal_create(path, "run");
	journal_rewrite(*state, write_number, &(int){1});
	return 0;
}

static int close_journal(void **state)
{
	journal_destroy(*state);
	return unlink(path);
}

static void a_record_is_on_file_once_appended(void **state)
{
	write_number(&(int){10}, *state);
	assert_int_equal(replay("run"), 11);
	assert_int_equal(replay("another run"), -1);
}

static void a_cut_file_gives_its_whole_records(void **state)
{
	struct stat file;

	write_number(&(int){10}, *state);
	assert_int_equal(stat(path, &file), 0);
	assert_int_equal(truncate(path, file.st_size - 3), 0);
	assert_int_equal(replay("run"), 1);
	assert_int_equal(truncate(path, 5), 0);
	assert_int_equal(replay("run"), -1);
}

static void asks_to_be_rewritten_once_it_has_grown(void **state)
{
	int appended = 0;

	for (; appended < 10000 && !journal_wants_rewrite(*state, clock_now()); appended++)
		write_number(&appended, *state);
	assert_in_range(appended, 100, 2000);
	journal_rewrite(*state, write_number, &(int){7});
	assert_false(journal_wants_rewrite(*state, clock_now()));
	assert_int_equal(replay("run"), 7);
}

static void a_failed_rewrite_keeps_the_old_file_and_is_tried_again(void **state)
{
	struct rlimit usual;

	signal(SIGXFSZ, SIG_IGN);
	getrlimit(RLIMIT_FSIZE, &usual);
	setrlimit(RLIMIT_FSIZE, &(struct rlimit){10, usual.rlim_max});
	journal_rewrite(*state, write_number, &(int){7});
	setrlimit(RLIMIT_FSIZE, &usual);
	assert_int_equal(replay("run"), 1);
	assert_true(journal_wants_rewrite(*state, clock_now() + 60 * SECOND));
	journal_rewrite(*state, write_number, &(int){7});
	assert_int_equal(replay("run"), 7);
}

static void a_link_in_place_of_the_draft_is_not_followed(void **state)
{
	char draft[80], target[80];

	snprintf(draft, sizeof(draft), "%s.new", path);
	snprintf(target, sizeof(target), "%s.target", path);
	assert_int_equal(symlink(target, draft), 0);
	journal_rewrite(*state, write_number, &(int){7});
	assert_int_equal(replay("run"), 7);
	assert_int_equal(unlink(target), -1);
}

#define JOURNAL_TEST(test) cmocka_unit_test_setup_teardown(test, open_journal, close_journal)

int main(void)
{
	const struct CMUnitTest tests[] = {
		JOURNAL_TEST(a_record_is_on_file_once_appended),
		JOURNAL_TEST(a_cut_file_gives_its_whole_records),
		JOURNAL_TEST(asks_to_be_rewritten_once_it_has_grown),
		JOURNAL_TEST(a_link_in_place_of_the_draft_is_not_followed),
		JOURNAL_TEST(a_failed_rewrite_keeps_the_old_file_and_is_tried_again),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
