/* A snapshot on disk: replaced whole or not at all, and never at the cost of an unread file. */
#pragma once

#include <limits.h>

#include "snapshot/format.h"

/* Sets reader->file, to NULL if nothing is at `path`. `error` is to follow the file's name. */
bool snapshot_file_open(const char *path, struct snapshot_reader *reader, struct error *error);

/* Renames a damaged snapshot, and says to what. */
bool snapshot_file_set_aside(const char *path, char aside[PATH_MAX]);

/* Makes a rename, or a new file beside the snapshot, outlast a power cut. */
void snapshot_sync_directory(const char *path);

/* The next snapshot, beside the last until it is complete. */
struct snapshot_draft {
	const char *path;
	char partial[PATH_MAX];
	int descriptor;
	uint64_t size;
};

/* Refuses if what is at `path` is not a snapshot that this release could read. */
bool draft_begin(struct snapshot_draft *draft, const char *path, struct error *error);
bool draft_append(struct snapshot_draft *draft, const uint8_t *bytes, size_t length,
                  struct error *error);

/* Whether a draft could begin, so that an operator hears of it before the shutdown. */
bool draft_rehearse(const char *path, struct error *error);

/* One of these ends a draft that began, even after a failure. */
bool draft_commit(struct snapshot_draft *draft, struct error *error);
void draft_discard(struct snapshot_draft *draft);
