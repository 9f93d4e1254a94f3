/* "Did you mean", and lists of choices, for keys, options and commands. */
#pragma once

#include <stddef.h>

/* The word at the least edit distance from `typed`; NULL only when `count` is 0. */
const char *nearest_spelling(const char *typed, const char *const *words, size_t count);

/* The same, but NULL unless `typed` could be a slip for that word, or the start of it. */
const char *close_spelling(const char *typed, const char *const *words, size_t count);

/* Writes "a, b and c", or "a, b or c". */
void join_words(const char *const *words, size_t count, const char *last, char *text, size_t size);
