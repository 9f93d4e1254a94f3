/* Files that vanish with the test. */
#pragma once

#include "tests/unit/testing.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct scratch {
	char path[32];
};

static inline struct scratch scratch_bytes(const char *bytes, size_t length)
{
	struct scratch scratch;
	int file = memfd_create("scratch", MFD_CLOEXEC);
	assert_int_equal(write(file, bytes, length), length);
	snprintf(scratch.path, sizeof(scratch.path), "/proc/self/fd/%d", file);
	return scratch;
}

static inline struct scratch scratch_file(const char *text)
{
	return scratch_bytes(text, strlen(text));
}

/* The abort is never reached; it tells the analyzer that cmocka's failures do not return. */
static inline void assert_made(const void *made, const char *complaint)
{
	if (made)
		return;
	assert_string_equal(complaint, "");
	abort();
}
