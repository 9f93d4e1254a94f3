/* One frame of `brink top` as text. */
#pragma once

#include <jansson.h>

/*
 * Prints the result of rates_between. No line is wider than `columns`, which is at least 80, and
 * the quietest faces are left out to stay within `lines`.
 */
void print_top_frame(const json_t *rates, size_t columns, size_t lines);

/* A line of the frame, cut short with "..." if it is wider than `columns`. */
void print_cut(size_t columns, const char *format, ...) __attribute__((format(printf, 2, 3)));
