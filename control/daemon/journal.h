/*
 * A file of JSON records, one a line, that outlives the process. Appending keeps a change cheap;
 * rewriting it from time to time keeps it short. It need not outlive the machine, since the data
 * plane that it describes does not, so nothing is synced.
 */
#pragma once

#include "support/json.h"

struct journal;

typedef void journal_reader(void *context, const json_t *record);
typedef void journal_writer(void *context, struct journal *journal);

/* Opens no file yet: records are discarded until the first journal_rewrite. */
struct journal *journal_create(const char *path, const char *instance);
void journal_destroy(struct journal *journal);

/* False, having read nothing, unless the file is of this version and instance. */
bool journal_replay(const struct journal *journal, journal_reader *read, void *context);

/* Takes over `record`. If the write fails, journal_wants_rewrite soon becomes true. */
void journal_append(struct journal *journal, json_t *record);

/* Replaces the file, whole or not at all, with what `write` appends. */
void journal_rewrite(struct journal *journal, journal_writer *write, void *context);
bool journal_wants_rewrite(const struct journal *journal, uint64_t now);
