#include "daemon/journal.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "common/clock.h"
#include "support/memory.h"

enum { JOURNAL_VERSION = 1, SLACK_RECORDS = 1000 };
#define RETRY_INTERVAL (5 * SECOND)

struct journal {
	char *path, *draft_path;
	json_t *header;
	FILE *file;
	bool is_rewriting, has_failed;
	size_t records, records_at_rewrite;
	uint64_t retry_at;
};

struct journal *journal_create(const char *path, const char *instance)
{
	struct journal *journal = allocate_zeroed(sizeof(*journal));

	journal->path = must_have(strdup(path));
	journal->draft_path = allocate_zeroed(strlen(path) + sizeof(".new"));
	snprintf(journal->draft_path, strlen(path) + sizeof(".new"), "%s.new", path);
	journal->header = json_pack("{si ss}", "version", JOURNAL_VERSION, "instance", instance);
	journal->retry_at = NEVER;
	return journal;
}

static void close_file(struct journal *journal)
{
	if (journal->file)
		fclose(journal->file);
	journal->file = NULL;
}

void journal_destroy(struct journal *journal)
{
	if (!journal)
		return;
	close_file(journal);
	json_decref(journal->header);
	free(journal->draft_path);
	free(journal->path);
	free(journal);
}

bool journal_replay(const struct journal *journal, journal_reader *read, void *context)
{
	FILE *file = fopen(journal->path, "re");
	char *line = NULL;
	size_t capacity = 0;
	size_t damaged = 0;
	bool is_ours = false;

	if (!file)
		return false;
	while (getline(&line, &capacity, file) > 0) {
		json_t *record = json_loads(line, 0, NULL);

		if (!is_ours)
			is_ours = json_equal(record, journal->header);
		else if (record)
			read(context, record);
		else
			damaged++;
		json_decref(record);
		if (!is_ours)
			break;
	}
	if (damaged > 0)
		log_warning("%s: skipped %zu damaged lines", journal->path, damaged);
	free(line);
	fclose(file);
	return is_ours;
}

static void note_failure(struct journal *journal)
{
	if (!journal->has_failed)
		log_warning(
			"cannot write %s: %s; until it can be written, a restart of brink-control "
			"would forget recent changes",
			journal->path, strerror(errno));
	journal->has_failed = true;
	journal->retry_at = clock_now() + RETRY_INTERVAL;
	close_file(journal);
}

void journal_append(struct journal *journal, json_t *record)
{
	FILE *file = journal->file;

	if (file && (json_dumpf(record, file, JSON_COMPACT) != 0 || fputc('\n', file) == EOF ||
	             (!journal->is_rewriting && fflush(file) != 0)))
		note_failure(journal);
	journal->records++;
	json_decref(record);
}

void journal_rewrite(struct journal *journal, journal_writer *write, void *context)
{
	close_file(journal);
	unlink(journal->draft_path); /* so as never to write through a link */
	journal->file = fopen(journal->draft_path, "wxe");
	if (!journal->file) {
		note_failure(journal);
		return;
	}
	journal->records = 0;
	journal->is_rewriting = true;
	journal_append(journal, json_incref(journal->header));
	write(context, journal);
	journal->is_rewriting = false;
	journal->records_at_rewrite = journal->records;

	if (journal->file &&
	    (fflush(journal->file) != 0 || rename(journal->draft_path, journal->path) != 0))
		note_failure(journal);
	if (journal->file)
		journal->has_failed = false;
	else
		unlink(journal->draft_path);
}

bool journal_wants_rewrite(const struct journal *journal, uint64_t now)
{
	if (!journal->file)
		return now >= journal->retry_at;
	return journal->records > 2 * journal->records_at_rewrite + SLACK_RECORDS;
}
