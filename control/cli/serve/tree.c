/*
 * The kernel is given one component at a time, and never follows a link or `..`: links are read
 * and spliced into the path, and `..` returns to a directory that is still open. So nothing that is
 * renamed or replaced meanwhile can lead outside. openat2's RESOLVE_BENEATH does the same, but old
 * kernels and some containers lack it, and it refuses every absolute link.
 */
#include "cli/serve/tree.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEPTH_MAX = 256, LINKS_MAX = 40 };

struct tree_walk {
	const struct tree *tree;
	int directories[DEPTH_MAX + 1]; /* the root, which is borrowed, and then `depth` more */
	unsigned depth, links;
	char *rest; /* of `path`; NULL after the last component */
	char path[PATH_MAX];
};

bool tree_init(struct tree *tree, const char *directory, struct error *error)
{
	tree->root = realpath(directory, tree->real_path)
	                     ? open(tree->real_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
	                     : -1;
	return tree->root >= 0 ||
	       fail(error, "cannot serve %s: %s; name a directory that you may read", directory,
	            strerror(errno));
}

void tree_destroy(struct tree *tree)
{
	close(tree->root);
}

static int or_errno(int result)
{
	return result < 0 ? -errno : result;
}

static void climb_to(struct tree_walk *walk, unsigned depth)
{
	while (walk->depth > depth)
		close(walk->directories[walk->depth--]);
}

/* What follows the root in an absolute path, or NULL if it starts elsewhere. */
static const char *below_root(const struct tree *tree, const char *path)
{
	size_t length = strcmp(tree->real_path, "/") == 0 ? 0 : strlen(tree->real_path);
	bool is_below = strncmp(path, tree->real_path, length) == 0 &&
	                (path[length] == '/' || path[length] == '\0');

	return is_below ? path + length : NULL;
}

static int follow_link(struct tree_walk *walk, const char *name)
{
	char target[PATH_MAX + 1] = "", joined[PATH_MAX];
	const char *start = target;

	if (++walk->links > LINKS_MAX)
		return -ELOOP;
	if (readlinkat(walk->directories[walk->depth], name, target, PATH_MAX) < 0)
		return -errno;
	if (target[0] == '/') {
		start = below_root(walk->tree, target);
		if (!start)
			return -EXDEV;
		climb_to(walk, 0);
	}
	if (snprintf(joined, sizeof(joined), "%s%s%s", start, walk->rest ? "/" : "",
	             walk->rest ? walk->rest : "") >= (int)sizeof(joined))
		return -ENAMETOOLONG;
	walk->rest = memcpy(walk->path, joined, strlen(joined) + 1);
	return 0;
}

static int descend(struct tree_walk *walk, const char *name)
{
	if (walk->depth == DEPTH_MAX)
		return -ENAMETOOLONG;

	int directory = or_errno(openat(walk->directories[walk->depth], name,
	                                O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));

	if (directory >= 0)
		walk->directories[++walk->depth] = directory;
	return directory;
}

/* The flags and the second look are for whatever may have taken its place since the first. */
static int open_regular(int directory, const char *name)
{
	int file = or_errno(
		openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
	struct stat status;

	if (file < 0 || (fstat(file, &status) == 0 && S_ISREG(status.st_mode)))
		return file;
	close(file);
	return -ENXIO;
}

static int walk_to_end(struct tree_walk *walk)
{
	while (walk->rest) {
		const char *name = strsep(&walk->rest, "/");
		int directory = walk->directories[walk->depth], result = 0;
		struct stat status;

		if (*name == '\0' || strcmp(name, ".") == 0)
			continue;
		if (strcmp(name, "..") == 0 && walk->depth == 0)
			return -EXDEV;
		if (strcmp(name, "..") == 0)
			climb_to(walk, walk->depth - 1);
		else if (fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) != 0)
			return -errno;
		else if (S_ISLNK(status.st_mode))
			result = follow_link(walk, name);
		else if (S_ISDIR(status.st_mode) || walk->rest)
			result = descend(walk, name);
		else
			return S_ISREG(status.st_mode) ? open_regular(directory, name) : -ENXIO;
		if (result < 0)
			return result;
	}
	return or_errno(
		openat(walk->directories[walk->depth], ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

int tree_open(const struct tree *tree, const char *path)
{
	struct tree_walk walk = {tree, {tree->root}, .rest = walk.path};

	if (snprintf(walk.path, sizeof(walk.path), "%s", path) >= (int)sizeof(walk.path))
		return -ENAMETOOLONG;

	int result = walk_to_end(&walk);

	climb_to(&walk, 0);
	return result;
}
