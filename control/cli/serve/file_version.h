/* One version of a file or of a directory's listing. It yields that version's bytes or none. */
#pragma once

#include <sys/stat.h>

#include "cli/serve/tree.h"
#include "ndn/tlv.h"

struct file_version {
	uint64_t number;
	uint64_t size, segment_size, last_segment;
	struct statx status;
	int descriptor; /* -1 for a directory */
	/* Segments in memory, from `first` up to `end`: the last that were read, or the listing. */
	uint8_t *bytes;
	uint64_t first, end;
};

/* Returns 0 or a negative errno: as tree_open, or EAGAIN while a change is too recent to name. */
int file_version_open(struct file_version *version, const struct tree *tree, const char *path,
                      uint64_t segment_size);
void file_version_close(struct file_version *version);

/*
 * For a segment up to the last. Returns 0 or a negative errno, which is ESTALE if the file has
 * changed. `content` is valid until the next call.
 */
int file_version_read(struct file_version *version, uint64_t segment, struct span *content);

static inline bool file_version_is_listing(const struct file_version *version)
{
	return S_ISDIR(version->status.stx_mode);
}

/* Nanoseconds since 1970, and 0 for any time before. */
static inline uint64_t file_time(struct statx_timestamp time)
{
	return time.tv_sec < 0 ? 0 : (uint64_t)time.tv_sec * SECOND + time.tv_nsec;
}
