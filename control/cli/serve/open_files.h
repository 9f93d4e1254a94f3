/* The versions that are being read, so that a segment costs no walk through the tree. */
#pragma once

#include "cli/serve/file_version.h"

enum { OPEN_FILES_MAX = 128 };

struct open_file {
	struct span name; /* of the file, in memory of its own */
	struct file_version version;
	uint64_t opened_at, expiry;
};

struct open_files {
	size_t count;
	struct open_file items[OPEN_FILES_MAX];
};

/* A pointer to an item is valid until one is added or removed. */
struct open_file *open_files_find(struct open_files *files, struct span name, uint64_t now);
/* Takes over `version`. The name must not be there yet. */
struct open_file *open_files_add(struct open_files *files, struct span name,
                                 const struct file_version *version, uint64_t now);
void open_files_remove(struct open_files *files, struct open_file *file);
/* NEVER closes them all. */
void open_files_expire(struct open_files *files, uint64_t now);
