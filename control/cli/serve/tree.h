/* Opens what lies within a directory, and nothing else. */
#pragma once

#include <limits.h>

#include "common/error.h"

struct tree {
	int root;
	char real_path[PATH_MAX];
};

bool tree_init(struct tree *tree, const char *directory, struct error *error);
void tree_destroy(struct tree *tree);

/*
 * Opens a regular file or a directory for reading, by its path from the root. Returns the
 * descriptor or a negative errno: EXDEV if the path or a link leads outside, and ENXIO for any
 * other kind of file.
 */
int tree_open(const struct tree *tree, const char *path);
