#include "snapshot/erasures.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "io/net/wire.h"
#include "snapshot/file.h"

enum { HASH_SIZE = 8, ENTRY_SIZE = HASH_SIZE + SNAPSHOT_CHECKSUM };

struct list_path {
	char text[PATH_MAX];
};

static struct list_path path_beside(const char *snapshot)
{
	struct list_path path;

	snprintf(path.text, sizeof(path.text), "%s.erased", snapshot);
	return path;
}

static uint64_t hash_of(const uint8_t *name, size_t length)
{
	return XXH64(name, length, 0);
}

static bool append(int list, struct span prefix)
{
	uint8_t entry[ENTRY_SIZE];
	struct stat status;

	if (fstat(list, &status) != 0)
		return false;

	/* A part of an entry is from an erase that failed, and is written over. */
	off_t count = LESSER(status.st_size / ENTRY_SIZE, ERASURES_MAX);

	store_be64(entry, hash_of(prefix.bytes, count < ERASURES_MAX ? prefix.length : 0));
	snapshot_seal(entry, HASH_SIZE);
	errno = ENOSPC; /* a short write sets none */
	return pwrite(list, entry, ENTRY_SIZE, count * ENTRY_SIZE) == ENTRY_SIZE &&
	       fsync(list) == 0;
}

bool erasures_add(const char *snapshot, struct span prefix, struct error *error)
{
	struct list_path path = path_beside(snapshot);
	int list = open(path.text, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
	bool is_added = list >= 0 && append(list, prefix);

	if (is_added)
		snapshot_sync_directory(snapshot);
	else
		fail(error,
		     "cannot write %.500s: %s; mend that and erase again, or remove the snapshot",
		     path.text, strerror(errno));
	if (list >= 0)
		close(list);
	return is_added;
}

void erasures_forget(const char *snapshot)
{
	unlink(path_beside(snapshot).text);
}

/* Returns an errno. */
static int read_list(struct erasures *erasures, FILE *list)
{
	uint8_t entry[ENTRY_SIZE];
	struct stat status;

	if (fstat(fileno(list), &status) != 0)
		return errno;

	size_t count = (size_t)status.st_size / ENTRY_SIZE;

	if (!S_ISREG(status.st_mode) || count > ERASURES_MAX + 1)
		return EBADMSG;
	erasures->hashes = calloc(count + 1, sizeof(*erasures->hashes));
	if (!erasures->hashes)
		return ENOMEM;
	while (erasures->count < count) {
		if (fread(entry, ENTRY_SIZE, 1, list) != 1 || !snapshot_is_sealed(entry, HASH_SIZE))
			return ferror(list) ? EIO : EBADMSG;
		erasures->hashes[erasures->count++] = load_be64(entry);
	}
	qsort(erasures->hashes, count, sizeof(*erasures->hashes), compare_uint64);
	return 0;
}

bool erasures_load(struct erasures *erasures, const char *snapshot, struct error *error)
{
	struct list_path path = path_beside(snapshot);
	int descriptor = open(path.text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	FILE *list = descriptor < 0 ? NULL : fdopen(descriptor, "rb");

	*erasures = (struct erasures){0};

	int cause = list ? read_list(erasures, list) : errno;

	if (list)
		fclose(list);
	else if (descriptor >= 0)
		close(descriptor);
	if (cause == 0 || cause == ENOENT)
		return true;
	if (cause == EBADMSG)
		return fail(error, "%.500s is corrupt", path.text);
	return fail(error, "%.500s cannot be read: %s", path.text, strerror(cause));
}

static bool has(const struct erasures *erasures, const uint8_t *prefix, size_t length)
{
	uint64_t hash = hash_of(prefix, length);

	return bsearch(&hash, erasures->hashes, erasures->count, sizeof(hash), compare_uint64) !=
	       NULL;
}

bool erasures_cover(const struct erasures *erasures, struct span name)
{
	if (erasures->count == 0)
		return false;

	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name, ends, NAME_MAX_DEPTH);

	for (unsigned i = 0; i <= depth; i++)
		if (has(erasures, name.bytes, ends[i]))
			return true;
	return false;
}

void erasures_free(struct erasures *erasures)
{
	free(erasures->hashes);
}
