#include "cli/serve/open_files.h"

#include "support/memory.h"

/* Bounds how long a file is served, or holds its space, after it has left the tree. */
#define LIFETIME SECOND

struct open_file *open_files_find(struct open_files *files, struct span name, uint64_t now)
{
	for (struct open_file *file = files->items; file < files->items + files->count; file++) {
		if (!span_equal(file->name, name))
			continue;
		/* A busy directory would not give the same listing again. */
		if (file_version_is_listing(&file->version))
			file->expiry = now + LIFETIME;
		return file;
	}
	return NULL;
}

static struct open_file *first_to_expire(struct open_files *files)
{
	struct open_file *first = files->items;

	for (struct open_file *file = first; file < files->items + files->count; file++)
		if (file->expiry < first->expiry)
			first = file;
	return first;
}

struct open_file *open_files_add(struct open_files *files, struct span name,
                                 const struct file_version *version, uint64_t now)
{
	uint8_t *copy = memcpy(allocate_zeroed(name.length + 1), name.bytes, name.length);

	if (files->count == OPEN_FILES_MAX)
		open_files_remove(files, first_to_expire(files));
	files->items[files->count] =
		(struct open_file){{copy, name.length}, *version, now, now + LIFETIME};
	return &files->items[files->count++];
}

void open_files_remove(struct open_files *files, struct open_file *file)
{
	file_version_close(&file->version);
	free((void *)file->name.bytes);
	*file = files->items[--files->count];
}

void open_files_expire(struct open_files *files, uint64_t now)
{
	for (size_t i = files->count; i-- > 0;)
		if (now >= files->items[i].expiry)
			open_files_remove(files, &files->items[i]);
}
