/* "Did you mean", and lists of choices, for keys, options and commands. */
#pragma once

#include <stddef.h>

/* The word that `typed` could be a slip for, or the start of; NULL if there is none. */
const char *close_spelling(const char *typed, const char *const *words, size_t count);

/* Returned by value, so that `spelling_advice(...).text` can be an argument of printf. */
struct advice {
	char text[640];
};

/* "did you mean 'a'?" if a word is close, and otherwise "choose a, b or c". */
struct advice spelling_advice(const char *typed, const char *const *words, size_t count);

/*
 * Advice on a character in `text` that a word processor or an input method put in place of a plain
 * one. NULL if there is none.
 */
const char *lookalike_advice(const char *text, size_t length);

/* Writes "a, b and c", or "a, b or c". */
void join_words(const char *const *words, size_t count, const char *last, char *text, size_t size);
