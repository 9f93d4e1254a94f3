/* The files and devices of the disk tier. */
#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cli/host/inspection.h"
#include "cli/report.h"
#include "common/units.h"
#include "disk/volume.h"

static bool is_served_now(const struct inspection *inspection, const char *path)
{
	const json_t *disks = value_at(inspection->running, "disks");

	for (size_t i = 0; i < json_array_size(disks); i++)
		if (strcmp(text_at(json_array_get(disks, i), "path"), path) == 0)
			return strcmp(text_at(json_array_get(disks, i), "state"), "failed") != 0;
	return false;
}

/* `place` is the file, or the directory that it will be made in. */
static bool has_room(struct inspection *inspection, const struct disk_config *disk,
                     const char *place, uint64_t taken)
{
	struct statvfs system;
	uint64_t needed = region_position(regions_within(disk->size));

	if (statvfs(place, &system) < 0 || system.f_blocks == 0 ||
	    needed <= taken + (uint64_t)system.f_bavail * system.f_frsize)
		return true;
	find(inspection, LEVEL_PROBLEM,
	     "%s has room for %s of its %s; make room, or lower its `size`", disk->path,
	     format_size(taken + (uint64_t)system.f_bavail * system.f_frsize).text,
	     format_size(needed).text);
	return false;
}

static void inspect_new_file(struct inspection *inspection, const struct disk_config *disk)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s", disk->path);

	const char *directory = dirname(path);

	if (access(directory, W_OK | X_OK) < 0) {
		int cause = errno;

		find(inspection, LEVEL_PROBLEM, "%s cannot be made in %s: %s", disk->path,
		     directory, strerror(cause));
		if (cause == ENOENT)
			suggest(inspection, "mkdir -p %s", directory);
	} else if (has_room(inspection, disk, directory, 0)) {
		find(inspection, LEVEL_OK, "%s will be made, with %s", disk->path,
		     format_size(disk->size).text);
	}
}

static void inspect_volume(struct inspection *inspection, const struct disk_config *disk,
                           struct volume *volume)
{
	struct error error;
	struct stat status = {0};
	enum volume_content content = volume_identify(volume, &error);

	fstat(volume->descriptor, &status);
	if (content != VOLUME_BLANK && content != VOLUME_CACHE)
		find(inspection, LEVEL_PROBLEM, "%s %s", disk->path, error.text);
	else if (volume->is_device && regions_within(volume->size) < regions_within(disk->size))
		find(inspection, LEVEL_PROBLEM, "%s has only %s; lower its `size`", disk->path,
		     format_size(volume->size).text);
	else if (volume->is_device ||
	         has_room(inspection, disk, disk->path, (uint64_t)status.st_blocks * 512))
		find(inspection, LEVEL_OK, "%s %s", disk->path,
		     content == VOLUME_CACHE ? "holds a cache"
		                             : "is empty, and will hold the cache");
}

void inspect_disk(struct inspection *inspection, const struct disk_config *disk)
{
	struct volume volume;
	struct error error;

	inspection->subject = "disk";
	if (is_served_now(inspection, disk->path)) {
		find(inspection, LEVEL_OK, "%s is the running cache's", disk->path);
	} else if (volume_open(&volume, disk->path, VOLUME_TO_LOOK, &error)) {
		inspect_volume(inspection, disk, &volume);
		volume_close(&volume);
	} else if (errno == ENOENT) {
		inspect_new_file(inspection, disk);
	} else {
		find(inspection, LEVEL_PROBLEM, "%s %s", disk->path, error.text);
	}
}
