#include "cli/run_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"

/* How long the children of a killed instance may take to give their memory back. */
#define ORPHAN_PATIENCE (5 * SECOND)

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

static pid_t lock_holder(int lock)
{
	char text[16] = "";
	return pread(lock, text, sizeof(text) - 1, 0) > 0 ? (pid_t)strtol(text, NULL, 10) : 0;
}

static bool take_lock(int lock, const char *path, struct error *error)
{
	uint64_t start = clock_now();
	while (flock(lock, LOCK_EX | LOCK_NB) != 0) {
		if (errno != EWOULDBLOCK)
			return fail_unusable(path, error);
		/* Even a holder that seems alive may have just been killed, and not yet reaped. */
		pid_t holder = lock_holder(lock);
		bool gone = holder > 0 && kill(holder, 0) != 0 && errno == ESRCH;
		if (clock_now() - start > (gone ? ORPHAN_PATIENCE : SECOND / 2))
			return fail(
				error,
				"a cache is already running in %s (pid %d); stop it, or give this "
				"one its own --run-dir",
				path, holder);
		usleep(10000);
	}
	return (ftruncate(lock, 0) == 0 && dprintf(lock, "%d\n", getpid()) > 0) ||
	       fail_unusable(path, error);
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
	dir->lock = open(lock_path, O_RDWR | O_CREAT | O_NOFOLLOW, 0600);
	if (dir->lock < 0)
		return fail_unusable(path, error);
	if (take_lock(dir->lock, path, error) &&
	    (config_write_copy(config, dir->config_copy) || fail_unusable(path, error)))
		return true;
	close(dir->lock);
	return false;
}

/* The lock file stays: removing it would let two instances lock two different files. */
void run_dir_release(struct run_dir *dir)
{
	unlink(dir->config_copy);
	close(dir->lock);
}
