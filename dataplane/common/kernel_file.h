/* The small text files of /proc and /sys. */
#pragma once

#include "common/basics.h"

/*
 * Copies what follows `key`, and any blanks, on the first line that starts with it. An empty key
 * matches the first line. Without such a line, gives false and "".
 */
bool kernel_field(const char *path, const char *key, char *value, size_t size);

/* That field as a decimal number, times `unit`. */
uint64_t kernel_number(const char *path, const char *key, uint64_t unit, uint64_t otherwise);
