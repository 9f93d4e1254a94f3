/* Creates and removes Unix socket files, without disturbing a live owner's. */
#include "io/socket_file.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/log.h"

bool socket_file_address(const char *path, struct sockaddr_un *address, struct error *error)
{
	size_t length = strlen(path);

	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	if (length >= sizeof(address->sun_path))
		return fail(error, "the socket path %s has %zu bytes; choose one of at most %zu",
		            path, length, sizeof(address->sun_path) - 1);
	memcpy(address->sun_path, path, length);
	return true;
}

static bool make_parents(struct sockaddr_un address, struct error *error)
{
	char *path = address.sun_path;

	for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		if (mkdir(path, 0755) == 0)
			chmod(path, 0755); /* whatever the umask, users must reach the socket */
		else if (errno != EEXIST)
			return fail(
				error,
				"cannot create the directory %s: %s; create it for this user, or "
				"choose another path for the socket",
				path, strerror(errno));
		*slash = '/';
	}
	return true;
}

/*
 * Returns ECONNREFUSED if nothing is bound there. A datagram socket gets that answer without
 * making a connection that a live owner would notice.
 */
static int probe(const struct sockaddr_un *address)
{
	int prober = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (prober < 0)
		return errno;

	int answer = connect(prober, (const void *)address, sizeof(*address)) < 0 ? errno : 0;

	close(prober);
	return answer;
}

static bool clear_the_way(const struct sockaddr_un *address, struct error *error)
{
	const char *path = address->sun_path;
	struct stat found;

	if (lstat(path, &found) < 0)
		return true;
	if (!S_ISSOCK(found.st_mode))
		return fail(error, "%s exists and is not a socket; move it, or choose another path",
		            path);

	int answer = probe(address);

	if (answer == 0 || answer == EPROTOTYPE)
		return fail(error,
		            "%s is in use by a running program, perhaps NFD or another Brink; stop "
		            "it, or choose another path",
		            path);
	if (answer != ECONNREFUSED || unlink(path) < 0)
		return fail(error,
		            "cannot replace the socket %s: %s; remove it, or choose another path",
		            path, strerror(answer == ECONNREFUSED ? errno : answer));
	log_info("replaced the dead socket %s", path);
	return true;
}

static bool bind_file(struct socket_file *file, int listener, mode_t mode)
{
	const char *path = file->address.sun_path;
	struct stat made;

	if (bind(listener, (const void *)&file->address, sizeof(file->address)) < 0 ||
	    lstat(path, &made) < 0)
		return false;
	file->device = made.st_dev;
	file->inode = made.st_ino;
	return chmod(path, mode) == 0 && listen(listener, SOMAXCONN) == 0;
}

int socket_file_listen(struct socket_file *file, const char *path, int type, mode_t mode,
                       struct error *error)
{
	file->inode = 0;
	if (!socket_file_address(path, &file->address, error) ||
	    !make_parents(file->address, error) || !clear_the_way(&file->address, error))
		return -1;

	int listener = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (listener >= 0 && bind_file(file, listener, mode))
		return listener;
	fail(error, "cannot listen on %s: %s; choose a path that this user may write to", path,
	     strerror(errno));
	socket_file_remove(file);
	if (listener >= 0)
		close(listener);
	return -1;
}

void socket_file_remove(struct socket_file *file)
{
	struct stat found;

	if (file->inode != 0 && lstat(file->address.sun_path, &found) == 0 &&
	    found.st_dev == file->device && found.st_ino == file->inode)
		unlink(file->address.sun_path);
	file->inode = 0;
}
