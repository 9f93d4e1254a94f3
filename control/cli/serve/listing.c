#include "cli/serve/listing.h"

#include <dirent.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/memory.h"

static int is_child(const struct dirent *entry)
{
	return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static int by_bytes(const struct dirent **a, const struct dirent **b)
{
	return strcmp((*a)->d_name, (*b)->d_name);
}

/* A link has the type of its target, unless that may not be served. */
static unsigned served_type(const struct tree *tree, const char *path, const struct dirent *entry)
{
	char child[PATH_MAX + NAME_MAX + 2];
	struct stat status;

	if (entry->d_type != DT_LNK && entry->d_type != DT_UNKNOWN)
		return entry->d_type;
	snprintf(child, sizeof(child), "%s/%s", path, entry->d_name);

	int target = tree_open(tree, child);

	if (target < 0)
		return DT_UNKNOWN;

	unsigned type = fstat(target, &status) == 0 ? IFTODT(status.st_mode) : DT_UNKNOWN;

	close(target);
	return type;
}

char *listing_read(const struct tree *tree, const char *path, int directory, size_t *size)
{
	struct dirent **entries;
	int count = scandirat(directory, ".", &entries, is_child, by_bytes);
	char *listing;

	if (count < 0)
		return NULL;

	FILE *stream = must_have(open_memstream(&listing, size));

	for (int i = 0; i < count; i++) {
		unsigned type = served_type(tree, path, entries[i]);

		if (type == DT_REG || type == DT_DIR)
			fprintf(stream, "%s%s%c", entries[i]->d_name, type == DT_DIR ? "/" : "", 0);
		free(entries[i]);
	}
	free(entries);
	return must_have(fclose(stream) == 0 ? listing : NULL);
}
