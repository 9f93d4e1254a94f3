#include "cli/get/output.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/stop.h"

static bool cannot_write(const struct output *output, struct error *error)
{
	const char *fix = errno == EPIPE ? "" : "; name another file with -o";

	if (errno == EINTR)
		return fail(error, "interrupted");
	return fail(error, "cannot write %s: %s%s", output->label, strerror(errno), fix);
}

/* A device does not count, or -o /dev/null would depend on where the report goes. */
bool output_is_standard(const char *path)
{
	struct stat named, standard;

	return !path || strcmp(path, "-") == 0 ||
	       (stat(path, &named) == 0 && fstat(STDOUT_FILENO, &standard) == 0 &&
	        !S_ISCHR(named.st_mode) && named.st_dev == standard.st_dev &&
	        named.st_ino == standard.st_ino);
}

static mode_t mode_of_new_file(void)
{
	mode_t mask = umask(0);

	umask(mask);
	return 0666 & ~mask;
}

/* The draft lies beside the file, since a rename cannot leave the file system. */
static bool open_draft(struct output *output, const char *path, const struct stat *replaced)
{
	char draft[PATH_MAX];

	/* A link stays, and the file that it leads to is replaced. */
	if (replaced && (access(path, W_OK) != 0 || !realpath(path, output->path)))
		return false;
	if (!replaced)
		snprintf(output->path, sizeof(output->path), "%s", path);

	const char *slash = strrchr(output->path, '/');

	if (snprintf(draft, sizeof(draft), "%.*s.brink-get-XXXXXX",
	             slash ? (int)(slash + 1 - output->path) : 0,
	             output->path) >= (int)sizeof(draft)) {
		errno = ENAMETOOLONG;
		return false;
	}
	output->descriptor = mkostemp(draft, O_CLOEXEC);
	if (output->descriptor < 0)
		return false;
	memcpy(output->draft, draft, sizeof(draft));

	/* Only root may keep another's ownership, and some file systems have no modes. */
	mode_t mode = replaced ? replaced->st_mode & 0777 : mode_of_new_file();

	if (replaced && fchown(output->descriptor, replaced->st_uid, replaced->st_gid) != 0 &&
	    fchown(output->descriptor, (uid_t)-1, replaced->st_gid) != 0)
		mode &= ~(mode_t)S_IRWXG;
	fchmod(output->descriptor, mode);
	return true;
}

bool output_open(struct output *output, const char *path, struct error *error)
{
	struct stat status;
	bool is_standard = output_is_standard(path);

	output->label = is_standard ? "standard output" : path;
	output->descriptor = -1;
	output->draft[0] = '\0';
	output->buffered = 0;
	if (is_standard)
		output->descriptor = dup(STDOUT_FILENO);
	else if (stat(path, &status) != 0)
		return (errno == ENOENT && open_draft(output, path, NULL)) ||
		       cannot_write(output, error);
	else if (S_ISREG(status.st_mode))
		return open_draft(output, path, &status) || cannot_write(output, error);
	else
		output->descriptor = open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC);
	return output->descriptor >= 0 || cannot_write(output, error);
}

bool output_flush(struct output *output, struct error *error)
{
	for (size_t done = 0; done < output->buffered;) {
		if (stop_requested())
			return fail(error, "interrupted");

		ssize_t length =
			write(output->descriptor, output->buffer + done, output->buffered - done);

		if (length >= 0)
			done += (size_t)length;
		else if (errno == EAGAIN)
			poll(&(struct pollfd){output->descriptor, POLLOUT}, 1, -1);
		else
			return cannot_write(output, error);
	}
	output->buffered = 0;
	return true;
}

bool output_write(struct output *output, struct span bytes, struct error *error)
{
	if (output->buffered + bytes.length > sizeof(output->buffer) &&
	    !output_flush(output, error))
		return false;
	if (bytes.length > 0)
		memcpy(output->buffer + output->buffered, bytes.bytes, bytes.length);
	output->buffered += bytes.length;
	return true;
}

bool output_commit(struct output *output, struct error *error)
{
	if (!output_flush(output, error))
		return false;
	/* Without the sync, a power cut could leave the name on a file that lacks its content. */
	if (output->draft[0] &&
	    (fsync(output->descriptor) != 0 || rename(output->draft, output->path) != 0))
		return cannot_write(output, error);
	output->draft[0] = '\0';
	return true;
}

void output_close(struct output *output)
{
	if (output->draft[0])
		unlink(output->draft);
	if (output->descriptor >= 0)
		close(output->descriptor);
}
