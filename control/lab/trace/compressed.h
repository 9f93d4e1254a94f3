/* Private to trace/: a text file that may be compressed with gzip, bzip2, xz, zstd or lz4. */
#pragma once

#include "common/error.h"

/* As text_file_read. */
char *compressed_text_read(const char *path, struct error *error);
