/* Where a download goes. A regular file gets its name only once it is whole. */
#pragma once

#include <limits.h>

#include "common/error.h"
#include "ndn/tlv.h"

struct output {
	int descriptor;
	const char *label; /* for messages */
	char path[PATH_MAX], draft[PATH_MAX]; /* `draft` is empty unless it exists */
	size_t buffered;
	uint8_t buffer[256 * KIB];
};

/* NULL, "-" and any other name of standard output mean that. */
bool output_is_standard(const char *path);

/* output_close must follow, even after a failure. */
bool output_open(struct output *output, const char *path, struct error *error);
/* For no more than a packet holds. */
bool output_write(struct output *output, struct span bytes, struct error *error);
bool output_flush(struct output *output, struct error *error);
bool output_commit(struct output *output, struct error *error);
/* Removes a file that was not committed. */
void output_close(struct output *output);
