/*
 * A version's number is the file's ctime in nanoseconds, which every change advances and no program
 * can set. Its low bits are a hash of whatever else decides the segments' bytes, since two files
 * with one ctime can take turns under one path. So the number needs no state, and outlasts the
 * server. Three rules tie it to one content:
 *
 * - A file gets no number until its ctime is so old that another change would get a later one.
 * - A write advances the ctime before it copies, so one that is under way is waited for.
 * - After each read, the ctime must still be the same.
 */
#include "cli/serve/file_version.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#include <xxhash.h>

#include "cli/serve/listing.h"
#include "common/clock.h"
#include "support/memory.h"

#define HASH_MASK ((UINT64_C(1) << 24) - 1) /* 17 ms */
/* A tick of the kernel's clock, at most 10 ms, and the hash's span, so that numbers rise. */
#define SETTLING_TIME (30 * MILLISECOND)
/* Where a time has no fraction, the file system may count in steps of up to 2 s. */
#define COARSE_SETTLING_TIME (2 * SECOND + SETTLING_TIME)

enum { READ_AHEAD_SEGMENTS = 16 };

static int read_status(int descriptor, struct statx *status)
{
	unsigned wanted = STATX_BASIC_STATS | STATX_BTIME;

	return statx(descriptor, "", AT_EMPTY_PATH, wanted, status) == 0 ? 0 : -errno;
}

static void set_number(struct file_version *version, const void *identity, size_t length)
{
	version->number = (file_time(version->status.stx_ctime) & ~HASH_MASK) |
	                  (XXH64(identity, length, version->segment_size) & HASH_MASK);
}

static void set_size(struct file_version *version, uint64_t size)
{
	version->size = size;
	version->last_segment = size > 0 ? (size - 1) / version->segment_size : 0;
}

/* A listing is held whole, so its own bytes can go into the number. */
static int load_listing(struct file_version *version, const struct tree *tree, const char *path)
{
	size_t size;

	version->bytes = (uint8_t *)listing_read(tree, path, version->descriptor, &size);
	if (!version->bytes)
		return -errno;
	close(version->descriptor);
	version->descriptor = -1;
	set_size(version, size);
	set_number(version, version->bytes, size);
	version->end = version->last_segment + 1;
	return 0;
}

/* A ctime far in the future is as safe as an old one. */
static bool has_settled(const struct statx *status)
{
	uint64_t now = clock_unix(), changed = file_time(status->stx_ctime);

	return GREATER(now, changed) - LESSER(now, changed) >
	       (status->stx_ctime.tv_nsec ? SETTLING_TIME : COARSE_SETTLING_TIME);
}

static int prepare_file(struct file_version *version)
{
	const struct statx *status = &version->status;

	if (!has_settled(status))
		return -EAGAIN;
	/* Unlike a read, this takes the lock that a writer holds, on ext4, Btrfs and tmpfs. */
	lseek(version->descriptor, (off_t)status->stx_size, SEEK_DATA);

	uint64_t identity[] = {status->stx_ino, status->stx_size, file_time(status->stx_ctime),
	                       file_time(status->stx_mtime)};
	struct statx afterwards;
	int result = read_status(version->descriptor, &afterwards);

	set_size(version, status->stx_size);
	set_number(version, identity, sizeof(identity));
	return result == 0 && afterwards.stx_size != status->stx_size ? -EAGAIN : result;
}

int file_version_open(struct file_version *version, const struct tree *tree, const char *path,
                      uint64_t segment_size)
{
	*version = (struct file_version){.segment_size = segment_size,
	                                 .descriptor = tree_open(tree, path)};
	if (version->descriptor < 0)
		return version->descriptor;

	int result = read_status(version->descriptor, &version->status);

	if (result == 0)
		result = file_version_is_listing(version) ? load_listing(version, tree, path)
		                                          : prepare_file(version);
	if (result < 0)
		file_version_close(version);
	return result;
}

void file_version_close(struct file_version *version)
{
	if (version->descriptor >= 0)
		close(version->descriptor);
	free(version->bytes);
}

static int check_unchanged(const struct file_version *version)
{
	struct statx now;
	int result = read_status(version->descriptor, &now);

	if (result < 0)
		return result;
	return file_time(now.stx_ctime) == file_time(version->status.stx_ctime) &&
	                       now.stx_size == version->size
	               ? 0
	               : -ESTALE;
}

/* Reads ahead only for a reader that goes in order. */
static int load_segments(struct file_version *version, uint64_t first)
{
	uint64_t count = first == version->end ? READ_AHEAD_SEGMENTS : 1;
	uint64_t offset = first * version->segment_size;
	size_t wanted = LESSER(count * version->segment_size, version->size - offset);

	if (!version->bytes)
		version->bytes = must_have(malloc(READ_AHEAD_SEGMENTS * version->segment_size));
	version->first = version->end = first;

	ssize_t length = pread(version->descriptor, version->bytes, wanted, (off_t)offset);
	int result = length < 0 ? -errno : check_unchanged(version);

	if (result == 0 && (size_t)length != wanted)
		return -EIO;
	if (result == 0)
		version->end = first + count;
	return result;
}

int file_version_read(struct file_version *version, uint64_t segment, struct span *content)
{
	bool is_loaded = segment >= version->first && segment < version->end;
	int result = is_loaded ? 0 : load_segments(version, segment);

	*content = (struct span){
		version->bytes + (segment - version->first) * version->segment_size,
		LESSER(version->segment_size, version->size - segment * version->segment_size)};
	return result;
}
