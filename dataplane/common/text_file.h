/* The one reader of files that people type or export. */
#pragma once

#include <stdio.h>

#include "common/error.h"

#define ZEROES_ADVICE                                                                         \
	"it is not a text file, as it has zero bytes; if a crash or log rotation left them, " \
	"remove them with `tr -d '\\0'`"

/*
 * Returns the file as NUL-terminated UTF-8 with LF line ends and no byte-order mark, whatever it
 * had (UTF-16, CRLF, CR). The caller frees it. NULL on failure. "-" is standard input.
 */
char *text_file_read(const char *path, size_t *length, struct error *error);
/* The same from an open stream. A complaint does not name the file. */
char *text_stream_read(FILE *stream, size_t *length, struct error *error);
