#include "snapshot/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ASIDE_NAMES = 100 };

bool snapshot_file_open(const char *path, struct snapshot_reader *reader, struct error *error)
{
	struct stat status;

	reader->file = NULL;
	/* Opening a pipe would wait, and a rename would replace a device. */
	if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
		return fail(error, "is not a regular file");
	reader->file = fopen(path, "rbe");
	return reader->file || errno == ENOENT ||
	       fail(error, "cannot be read: %s", strerror(errno));
}

bool snapshot_file_set_aside(const char *path, char aside[PATH_MAX])
{
	for (unsigned number = 1; number <= ASIDE_NAMES; number++) {
		snprintf(aside, PATH_MAX, "%s.damaged.%u", path, number);
		if (access(aside, F_OK) != 0)
			return rename(path, aside) == 0;
	}
	return false;
}

static bool may_replace(const char *path, struct error *error)
{
	struct snapshot_reader reader = {0};
	struct error fault;
	bool is_ours = snapshot_file_open(path, &reader, &fault) &&
	               (!reader.file || snapshot_read_header(&reader, &fault) != SNAPSHOT_FOREIGN);

	snapshot_reader_close(&reader);
	return is_ours ||
	       fail(error,
	            "no snapshot can be saved, since %s %s; move it away, or change the key "
	            "`snapshot`",
	            path, fault.text);
}

static bool fail_to_write(const struct snapshot_draft *draft, struct error *error)
{
	const char *fix = "check that its directory exists and that Brink may write there";

	if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)
		fix = "make room there for the new snapshot beside the last one, which is unharmed";
	else if (errno == EWOULDBLOCK)
		fix = "another cache is writing it, so give each its own `snapshot`";
	return fail(error, "cannot save the snapshot %s: %s; %s", draft->path, strerror(errno),
	            fix);
}

/* Between our opening and locking it, another cache may have finished the file and renamed it. */
static bool lock(const struct snapshot_draft *draft)
{
	struct stat opened, named;

	if (flock(draft->descriptor, LOCK_EX | LOCK_NB) < 0 ||
	    fstat(draft->descriptor, &opened) < 0)
		return false;
	if (lstat(draft->partial, &named) == 0 && named.st_ino == opened.st_ino)
		return true;
	errno = EWOULDBLOCK;
	return false;
}

bool draft_begin(struct snapshot_draft *draft, const char *path, struct error *error)
{
	*draft = (struct snapshot_draft){.path = path};
	if (!may_replace(path, error))
		return false;
	snprintf(draft->partial, sizeof(draft->partial), "%s.partial", path);
	draft->descriptor = open(draft->partial,
	                         O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
	if (draft->descriptor >= 0 && lock(draft) && ftruncate(draft->descriptor, 0) == 0)
		return true;
	fail_to_write(draft, error);
	if (draft->descriptor >= 0)
		close(draft->descriptor);
	return false;
}

bool draft_append(struct snapshot_draft *draft, const uint8_t *bytes, size_t length,
                  struct error *error)
{
	while (length > 0) {
		ssize_t written = write(draft->descriptor, bytes, length);

		if (written < 0 && errno != EINTR)
			return fail_to_write(draft, error);
		written = GREATER(written, 0);
		bytes += written;
		length -= (size_t)written;
		draft->size += (uint64_t)written;
	}
	return true;
}

void snapshot_sync_directory(const char *path)
{
	char copy[PATH_MAX];

	snprintf(copy, sizeof(copy), "%s", path);

	int directory = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (directory < 0)
		return;
	fsync(directory);
	close(directory);
}

bool draft_commit(struct snapshot_draft *draft, struct error *error)
{
	if (fsync(draft->descriptor) != 0 || rename(draft->partial, draft->path) != 0) {
		fail_to_write(draft, error);
		draft_discard(draft);
		return false;
	}
	close(draft->descriptor);
	snapshot_sync_directory(draft->path);
	return true;
}

void draft_discard(struct snapshot_draft *draft)
{
	unlink(draft->partial);
	close(draft->descriptor);
}

bool draft_rehearse(const char *path, struct error *error)
{
	struct snapshot_draft draft;

	if (!draft_begin(&draft, path, error))
		return false;
	draft_discard(&draft);
	return true;
}
