/* The bytes of a snapshot, as docs/reference/restarts.md gives them. Every release must read
 * version 1. */
#pragma once

#include <stdio.h>

#include "common/error.h"
#include "forward/forwarder.h"

enum {
	SNAPSHOT_VERSION = 1,
	SNAPSHOT_CHECKSUM = 8,
	SNAPSHOT_HEADER = 20 + SNAPSHOT_CHECKSUM,
	SNAPSHOT_RECORD_HEAD = 20,
	SNAPSHOT_RECORD_EXTRA = SNAPSHOT_RECORD_HEAD + SNAPSHOT_CHECKSUM,
	SNAPSHOT_RECORD_MAX = SNAPSHOT_RECORD_EXTRA + NDN_PACKET_MAX,
};

/* One instant on both clocks: the core's does not outlast a reboot, so the file has Unix time. */
struct moment {
	uint64_t core, calendar;
};

/* Each returns the size that it wrote. */
size_t snapshot_put_header(uint8_t *out, struct moment now);
size_t snapshot_put_record(uint8_t *out, const struct cached_data *kept, struct moment now);
size_t snapshot_put_end(uint8_t *out, uint64_t records);

/* Puts the checksum of these bytes after them, and returns the size with it. */
size_t snapshot_seal(uint8_t *bytes, size_t length);
bool snapshot_is_sealed(const uint8_t *bytes, size_t length);

enum snapshot_health {
	SNAPSHOT_WHOLE,
	SNAPSHOT_DAMAGED, /* the records before the damage can be read */
	SNAPSHOT_FOREIGN, /* another kind of file, a later version, or not readable just now */
};

/* Starts zeroed but for `file` and `now`. It takes 16 bytes of memory for each record. */
struct snapshot_reader {
	FILE *file;
	struct moment now;
	const _Atomic bool *must_stop; /* may be NULL */
	uint64_t saved_at;
	struct record_place *places;
	size_t count, room, taken;
	uint8_t record[SNAPSHOT_RECORD_MAX];
};

/* Unless the result is SNAPSHOT_WHOLE, `error` says what is wrong, to follow the file's name. */
enum snapshot_health snapshot_read_header(struct snapshot_reader *reader, struct error *error);
/* Reads the header, then checks every record and ranks them. */
enum snapshot_health snapshot_survey(struct snapshot_reader *reader, struct error *error);

/* After the survey: the most valuable record left, valid until the next call. False at the end. */
bool snapshot_next(struct snapshot_reader *reader, struct cached_data *kept, struct data *data);

/* Closes the file too. */
void snapshot_reader_close(struct snapshot_reader *reader);
