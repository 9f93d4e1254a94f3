/*
 * Boost's INFO format, in which nfd.conf is written. Boost's own reader is C++, and keeps no lines.
 */
#pragma once

#include "common/error.h"

/* Bytes and entries are counted over a file and all that it includes. */
enum { INFO_BYTES_MAX = 1 << 20, INFO_ENTRIES_MAX = 10000 };
enum { INFO_DEPTH_MAX = 32, INFO_INCLUDES_MAX = 64 };

/* A key, its value and the entries in the braces after it. Keys may repeat. */
struct info {
	char *key, *value; /* the value is "" if there is none */
	char *file;
	unsigned line;
	struct info *parent, *first, *last, *next;

	/* For whoever reads the tree, to find what it has passed over. */
	bool key_used, value_used;
};

static inline struct info *first_in(const struct info *section)
{
	return section ? section->first : NULL;
}

/*
 * Returns the text that `#include "name"` means in the file `from`, and its *path. Both are freed.
 */
typedef char *info_includer(const char *name, const char *from, char **path, struct error *error);

/* `text` is as text_file_read gives it. NULL on failure, which names the file and the line. */
struct info *info_parse(const char *file, const char *text, info_includer *include,
                        struct error *error);
void info_free(struct info *root);

/* Looks in the working directory, as NFD does, and then beside `from`. */
info_includer info_include_file;
