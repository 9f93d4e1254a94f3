/* Opens, identifies and resizes a disk's file or device, and never overwrites foreign contents. */
#include "disk/volume.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/units.h"
#include "disk/io_job.h"

/* The kernel keeps a killed cache's lock on its disk until its last write has ended. */
#define CLAIM_PATIENCE (2 * SECOND)

enum { SCAN_SIZE = 1 << 20 };

typedef uint8_t disk_block[DISK_BLOCK] __attribute__((aligned(DISK_BLOCK)));

static int transfer(const struct volume *volume, bool is_write, const uint8_t *bytes, size_t length,
                    uint64_t position)
{
	struct io_job job = {volume->descriptor, is_write, (uint8_t *)bytes, (uint32_t)length,
	                     position};

	io_job_run(&job);
	return io_job_error(&job);
}

int volume_read(const struct volume *volume, uint8_t *bytes, size_t length, uint64_t position)
{
	return transfer(volume, false, bytes, length, position);
}

int volume_write(const struct volume *volume, const uint8_t *bytes, size_t length,
                 uint64_t position)
{
	return transfer(volume, true, bytes, length, position);
}

int volume_sync(const struct volume *volume)
{
	return fdatasync(volume->descriptor) == 0 ? 0 : errno;
}

bool volume_explain(struct error *error, const char *action, int cause)
{
	if (cause == ENODATA)
		return fail(error, "has been cut short; leave it to Brink alone, and restart");
	if (cause == ENOSPC || cause == EDQUOT || cause == EFBIG)
		return fail(error,
		            "is out of room (%s); make room there or lower its `size`, and restart",
		            strerror(cause));
	return fail(error,
	            "cannot be %s: %s; see the kernel's log, mend or replace it, and restart",
	            action, strerror(cause));
}

/* O_EXCL on a device also refuses one that is mounted. */
static bool try_to_claim(struct volume *volume, enum volume_purpose purpose)
{
	int flags = volume->is_device ? O_EXCL : purpose == VOLUME_TO_USE ? O_CREAT : 0;

	if (volume->descriptor < 0)
		volume->descriptor = open(volume->path, O_RDWR | O_CLOEXEC | flags, 0600);
	return volume->descriptor >= 0 &&
	       (volume->is_device || flock(volume->descriptor, LOCK_EX | LOCK_NB) == 0);
}

static bool claim(struct volume *volume, enum volume_purpose purpose, struct error *error)
{
	const struct timespec pause = timespec_of(10 * MILLISECOND);
	uint64_t deadline = purpose == VOLUME_TO_USE ? clock_now() + CLAIM_PATIENCE : 0;

	while (!try_to_claim(volume, purpose)) {
		int cause = errno;
		bool is_taken = cause == EBUSY || cause == EWOULDBLOCK;

		if (is_taken && clock_now() < deadline) {
			nanosleep(&pause, NULL);
			continue;
		}
		volume_close(volume);
		if (is_taken)
			fail(error,
			     "is in use by another cache%s; give each cache a path of its own",
			     volume->is_device ? " or a file system" : "");
		else
			fail(error,
			     "cannot be opened: %s; check that its directory exists and that Brink "
			     "may write there",
			     strerror(cause));
		errno = is_taken ? EBUSY : cause;
		return false;
	}
	return true;
}

bool volume_open(struct volume *volume, const char *path, enum volume_purpose purpose,
                 struct error *error)
{
	struct stat status = {.st_mode = S_IFREG};

	*volume = (struct volume){.descriptor = -1};
	snprintf(volume->path, sizeof(volume->path), "%s", path);
	/* Opening a pipe would wait. A missing device must not become a file in memory. */
	if (stat(path, &status) < 0 && strncmp(path, "/dev/", 5) == 0 &&
	    strncmp(path, "/dev/shm/", 9) != 0) {
		errno = ENODEV;
		return fail(error, "is not there; attach the device, or change the `path`");
	}
	volume->is_device = S_ISBLK(status.st_mode);
	if (!volume->is_device && !S_ISREG(status.st_mode)) {
		errno = EINVAL;
		return fail(error, "is neither a file nor a block device; name one%s",
		            S_ISDIR(status.st_mode) ? ", such as a new file in that directory"
		                                    : "");
	}
	if (!claim(volume, purpose, error))
		return false;
	volume->is_direct = fcntl(volume->descriptor, F_SETFL, O_DIRECT) == 0;
	return true;
}

void volume_close(struct volume *volume)
{
	if (volume->descriptor >= 0)
		close(volume->descriptor);
	volume->descriptor = -1;
}

/* Returns an errno, which is EEXIST for any byte but 0. Holes in a file are not read. */
static int check_blank(const struct volume *volume, uint8_t *buffer, uint64_t from, uint64_t to)
{
	for (; from < to; from += SCAN_SIZE) {
		off_t data = volume->is_device ? (off_t)from
		                               : lseek(volume->descriptor, (off_t)from, SEEK_DATA);

		if (data < 0 && errno == ENXIO)
			return 0;
		from = data < 0 ? from : (uint64_t)data / DISK_BLOCK * DISK_BLOCK;

		struct io_job job = {volume->descriptor, false, buffer, SCAN_SIZE, from};

		io_job_run(&job);
		if (job.result < 0)
			return io_job_error(&job);
		if (job.result > 0 &&
		    (buffer[0] != 0 || memcmp(buffer, buffer + 1, (size_t)job.result - 1) != 0))
			return EEXIST;
	}
	return 0;
}

/* File systems, partition tables and RAID all put a signature at one end of a device. */
static enum volume_content identify_other(const struct volume *volume, struct error *error)
{
	uint8_t *buffer = aligned_alloc(DISK_BLOCK, SCAN_SIZE);
	uint64_t size = volume->size;
	uint64_t last = (size - LESSER(size, SCAN_SIZE)) / DISK_BLOCK * DISK_BLOCK;
	int cause = buffer ? check_blank(volume, buffer, 0, volume->is_device ? SCAN_SIZE : size)
	                   : ENOMEM;

	if (cause == 0 && volume->is_device)
		cause = check_blank(volume, buffer, last, size);
	free(buffer);
	if (cause == 0)
		return VOLUME_BLANK;
	if (cause != EEXIST) {
		volume_explain(error, "read", cause);
		return VOLUME_UNREADABLE;
	}
	fail(error, "holds something other than a Brink cache, and is left as it is; %s",
	     volume->is_device ? "name another, or zero its first and last MiB to give it up"
	                       : "name a new file, or move this one away");
	return VOLUME_FOREIGN;
}

enum volume_content volume_identify(struct volume *volume, struct error *error)
{
	off_t size = lseek(volume->descriptor, 0, SEEK_END);
	disk_block block = {0};
	int cause = size < 0            ? errno
	            : size < DISK_BLOCK ? 0
	                                : volume_read(volume, block, DISK_BLOCK, 0);

	if (cause != 0) {
		volume_explain(error, "read", cause);
		return VOLUME_UNREADABLE;
	}
	volume->size = (uint64_t)size;
	switch (superblock_read(block, &volume->superblock)) {
	case SUPERBLOCK_OK:
		return VOLUME_CACHE;
	case SUPERBLOCK_LATER:
		fail(error,
		     "has format version %u, from a later Brink, and is left as it is; upgrade, or "
		     "name a new file",
		     volume->superblock.version);
		return VOLUME_UNREADABLE;
	case SUPERBLOCK_DAMAGED:
		fail(error, "has a damaged first block, and is left as it is; %s to start afresh",
		     volume->is_device ? "zero its first and last MiB" : "remove it");
		return VOLUME_FOREIGN;
	default:
		return identify_other(volume, error);
	}
}

static int write_superblock(struct volume *volume, struct superblock superblock)
{
	disk_block block;

	superblock_put(block, &superblock);

	int cause = volume_write(volume, block, DISK_BLOCK, 0) ?: volume_sync(volume);

	if (cause == 0)
		volume->superblock = superblock;
	return cause;
}

static int start_afresh(struct volume *volume, uint32_t regions)
{
	struct superblock superblock = {DISK_VERSION, regions};

	return getrandom(&superblock.id, sizeof(superblock.id), 0) < 0
	               ? errno
	               : write_superblock(volume, superblock);
}

/* Regions dropped by an earlier shrink may hold Data that has been erased since. */
static int clear_headers(const struct volume *volume, uint32_t from, uint32_t to)
{
	static const disk_block zeroes;
	int cause = 0;

	for (uint32_t region = from; region < to && cause == 0; region++)
		cause = volume_write(volume, zeroes, DISK_BLOCK, region_position(region));
	return cause ?: volume_sync(volume);
}

/* Allocates the space now, so that the file system cannot run out of it later. */
static int resize_file(const struct volume *volume, uint32_t kept, uint32_t regions)
{
	int file = volume->descriptor;
	off_t least = (off_t)(kept > 0 ? region_position(kept) : DISK_BLOCK);
	off_t size = (off_t)region_position(regions);

	if (ftruncate(file, least) < 0)
		return errno;
	if (fallocate(file, 0, 0, size) == 0 || (errno == EOPNOTSUPP && ftruncate(file, size) == 0))
		return 0;

	int cause = errno;

	return ftruncate(file, least) < 0 ? errno : cause;
}

bool volume_resize(struct volume *volume, uint64_t size, struct error *error)
{
	struct superblock *superblock = &volume->superblock;
	bool is_blank = superblock->version == 0;
	uint32_t present = regions_within(volume->size);
	uint32_t regions =
		volume->is_device ? LESSER(regions_within(size), present) : regions_within(size);
	uint32_t kept = LESSER(LESSER(superblock->regions, present), regions);
	int cause = 0;

	if (volume->is_device && volume->size < DISK_SIZE_MIN) {
		superblock->regions = 0;
		return fail(error, "has only %s; name a device of at least %s",
		            format_size(volume->size).text, format_size(DISK_SIZE_MIN).text);
	}
	/* Write the superblock first, so that after a crash the file is still known as ours. */
	if (is_blank)
		cause = start_afresh(volume, 0);
	else if (kept != superblock->regions)
		cause = write_superblock(volume,
		                         (struct superblock){DISK_VERSION, kept, superblock->id});
	if (cause != 0) {
		superblock->regions = 0;
		return volume_explain(error, "written", cause);
	}
	if (!volume->is_device)
		cause = resize_file(volume, kept, regions);
	else if (!is_blank)
		cause = clear_headers(volume, kept, regions);
	if (cause == 0 && regions != kept)
		cause = write_superblock(
			volume, (struct superblock){DISK_VERSION, regions, superblock->id});
	volume->size = (uint64_t)lseek(volume->descriptor, 0, SEEK_END);
	if (cause != 0)
		return volume_explain(error, "written", cause);
	return regions == regions_within(size) ||
	       fail(error, "has only %s; lower its `size`", format_size(volume->size).text);
}

enum volume_content volume_recheck(struct volume *volume, struct error *error)
{
	struct superblock found;
	struct stat status;
	disk_block block;

	if (fstat(volume->descriptor, &status) == 0 && status.st_nlink == 0 && !volume->is_device) {
		fail(error, "has been removed; restart to make it anew");
		return VOLUME_BLANK;
	}

	int cause = volume_read(volume, block, DISK_BLOCK, 0);

	if ((cause == ENODATA && !volume->is_device) ||
	    (cause == 0 && (superblock_read(block, &found) != SUPERBLOCK_OK ||
	                    found.id != volume->superblock.id))) {
		fail(error,
		     "has been emptied or overwritten; leave it to Brink alone, and restart");
		return VOLUME_FOREIGN;
	}
	if (cause == 0 && lseek(volume->descriptor, 0, SEEK_END) >=
	                          (off_t)region_position(volume->superblock.regions))
		return VOLUME_CACHE;
	volume_explain(error, "read", cause ?: ENODATA);
	return VOLUME_UNREADABLE;
}

bool volume_wipe(struct volume *volume)
{
	struct superblock found;
	disk_block block;
	int cause = volume_read(volume, block, DISK_BLOCK, 0);

	if (cause != 0)
		return cause == ENODATA && !volume->is_device;
	switch (superblock_read(block, &found)) {
	case SUPERBLOCK_OK:
		return start_afresh(volume, found.regions) == 0;
	case SUPERBLOCK_LATER:
		return false;
	default:
		return true;
	}
}
