/* A failure on its way to a person: one sentence with the cause and the fix. */
#pragma once

#include "common/basics.h"

struct error {
	char text[1024];
};

/* Both return false, so that a failing function can end with `return fail(error, ...)`. */
bool fail(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts context, such as a file and line, and ": " in front of the text already there. */
bool fail_within(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
