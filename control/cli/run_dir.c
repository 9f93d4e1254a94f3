#include "cli/run_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"

/* The lock's holder may have just been killed. */
#define HOLDER_PATIENCE (SECOND / 2)
/* How long the children of a killed instance may take to give their memory back. */
#define ORPHAN_PATIENCE (5 * SECOND)
#define POLL_MICROSECONDS 5000

static bool make_directories(const char *path)
{
	char partial[PATH_MAX];
	for (const char *end = path; *end;) {
		end = strchrnul(end + 1, '/');
		snprintf(partial, sizeof(partial), "%.*s", (int)(end - path), path);
		if (mkdir(partial, 0755) != 0 && errno != EEXIST)
			return false;
	}
	return true;
}

static bool fail_unusable(const char *path, struct error *error)
{
	return fail(error,
	            "cannot use %s as the run directory: %s; choose another with --run-dir or the "
	            "key run_dir",
	            path, strerror(errno));
}

/* What the lock file says, as "HOLDER CONTROL DATAPLANE". An absent process is 0. */
struct occupants {
	int holder, children[2];
};

static struct occupants read_occupants(int lock)
{
	struct occupants occupants = {0};
	char text[64] = "", *rest = text;
	if (pread(lock, text, sizeof(text) - 1, 0) <= 0)
		return occupants;
	occupants.holder = (int)strtol(rest, &rest, 10);
	for (size_t i = 0; i < COUNT_OF(occupants.children); i++)
		occupants.children[i] = (int)strtol(rest, &rest, 10);
	return occupants;
}

bool run_dir_note_children(const struct run_dir *dir, pid_t control, pid_t dataplane)
{
	/* One write of one length, so that a kill cannot leave the file empty. */
	char text[64];
	int length =
		snprintf(text, sizeof(text), "%-10d %-10d %-10d\n", getpid(), control, dataplane);
	return pwrite(dir->lock, text, (size_t)length, 0) == length;
}

/* A process shows as a zombie once its first thread ends, but its files close with the last. */
static bool has_ended(int pid)
{
	char path[32], line[128];
	snprintf(path, sizeof(path), "/proc/%d/status", pid);
	FILE *status = fopen(path, "re");
	if (!status)
		return true;
	bool is_ours = false, is_zombie = false, is_alone = false;
	while (fgets(line, sizeof(line), status)) {
		is_ours |= strstr(line, "Name:\tbrink") == line;
		is_zombie |= strstr(line, "State:\tZ") == line;
		is_alone |= strcmp(line, "Threads:\t1\n") == 0;
	}
	fclose(status);
	return !is_ours || (is_zombie && is_alone);
}

/*
 * A lock that they held would not do: the kernel may release it before their sockets. One that
 * outlasts the wait is named by the first socket that it still holds.
 */
static void await_orphans(int lock)
{
	const struct occupants last = read_occupants(lock);
	uint64_t deadline = clock_now() + ORPHAN_PATIENCE;
	for (size_t i = 0; i < COUNT_OF(last.children); i++)
		while (!has_ended(last.children[i]) && clock_now() < deadline)
			usleep(POLL_MICROSECONDS);
}

static bool take_lock(const struct run_dir *dir, const char *path, struct error *error)
{
	uint64_t deadline = clock_now() + HOLDER_PATIENCE;
	while (flock(dir->lock, LOCK_EX | LOCK_NB) != 0) {
		if (errno != EWOULDBLOCK)
			return fail_unusable(path, error);
		if (clock_now() > deadline)
			return fail(
				error,
				"a cache is already running in %s (pid %d); stop it, or give this "
				"one its own --run-dir",
				path, read_occupants(dir->lock).holder);
		usleep(POLL_MICROSECONDS);
	}
	await_orphans(dir->lock);
	return run_dir_note_children(dir, 0, 0) || fail_unusable(path, error);
}

bool run_dir_claim(struct run_dir *dir, const struct config *config, struct error *error)
{
	const char *path = config->run_dir;
	struct stat status;
	if (!make_directories(path) || stat(path, &status) != 0)
		return fail_unusable(path, error);
	/* Its owner could swap our sockets for their own. */
	if (geteuid() != 0 && status.st_uid != geteuid() && status.st_uid != 0)
		return fail(error, "%s belongs to another user; choose another with --run-dir",
		            path);

	char lock_path[PATH_MAX];
	snprintf(lock_path, sizeof(lock_path), "%s/brink.lock", path);
	snprintf(dir->config_copy, sizeof(dir->config_copy), "%s/brink.running", path);
	dir->lock = open(lock_path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (dir->lock < 0)
		return fail_unusable(path, error);
	if (take_lock(dir, path, error) &&
	    (config_write_copy(config, dir->config_copy) || fail_unusable(path, error)))
		return true;
	close(dir->lock);
	return false;
}

/* The lock file stays: removing it would let two instances lock two different files. */
void run_dir_release(struct run_dir *dir)
{
	unlink(dir->config_copy);
	run_dir_note_children(dir, 0, 0);
	close(dir->lock);
}
