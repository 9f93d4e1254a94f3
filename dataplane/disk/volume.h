/* The file or block device behind a disk: its lock, contents and size. Any call may block. */
#pragma once

#include <limits.h>

#include "common/error.h"
#include "disk/format.h"

struct volume {
	char path[PATH_MAX];
	int descriptor; /* -1 unless it is open */
	bool is_device, is_direct;
	uint64_t size; /* as it was found, or made */
	struct superblock superblock; /* zero for a blank one */
};

/* Errors follow the path in a sentence, and say what to do. */

/* Only VOLUME_TO_USE creates a missing file, or waits for a killed cache's lock to go. */
enum volume_purpose { VOLUME_TO_LOOK, VOLUME_TO_USE };

/* Opens and locks it. On failure errno is EBUSY if it is in use, or ENODEV for a missing device. */
bool volume_open(struct volume *volume, const char *path, enum volume_purpose purpose,
                 struct error *error);
void volume_close(struct volume *volume);

enum volume_content { VOLUME_BLANK, VOLUME_CACHE, VOLUME_FOREIGN, VOLUME_UNREADABLE };

/* Read-only. Sets `error` for VOLUME_FOREIGN and VOLUME_UNREADABLE. */
enum volume_content volume_identify(struct volume *volume, struct error *error);

/*
 * Resizes a blank volume or a cache, keeping the regions that fit. On failure, `superblock.regions`
 * says how many can still be used.
 */
bool volume_resize(struct volume *volume, uint64_t size, struct error *error);

/* Whether it is still the cache that was opened. */
enum volume_content volume_recheck(struct volume *volume, struct error *error);
/* Invalidates any Brink cache on the volume for good. Other contents are left alone. */
bool volume_wipe(struct volume *volume);

/* These return an errno. `bytes`, `length` and `position` are aligned to DISK_BLOCK. */
int volume_read(const struct volume *volume, uint8_t *bytes, size_t length, uint64_t position);
int volume_write(const struct volume *volume, const uint8_t *bytes, size_t length,
                 uint64_t position);
int volume_sync(const struct volume *volume);

/* For an errno from those. `action` is "read" or "written". Returns false. */
bool volume_explain(struct error *error, const char *action, int cause);
