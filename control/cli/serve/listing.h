/* The content of a directory's 32=ls object. */
#pragma once

#include "cli/serve/tree.h"

/*
 * The sorted names of what tree_open would open in `directory`, which is at `path`. Each ends in a
 * zero byte, and a directory's has a slash before that. The caller frees it; NULL sets errno.
 */
char *listing_read(const struct tree *tree, const char *path, int directory, size_t *size);
