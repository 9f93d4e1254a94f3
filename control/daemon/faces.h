/*
 * A record of each of the data plane's faces, and the calls that list, make, change and destroy
 * them. face_events.h keeps the records current. A face is the JSON object that api/protocol.h
 * calls FACE, with capacity_bps added.
 */
#pragma once

#include <inttypes.h>

#include "daemon/daemon.h"
#include "forward/counters.h"

/* In the order of NFD's FaceEventKind. */
enum face_event { FACE_EVENT_CREATED = 1, FACE_EVENT_DESTROYED, FACE_EVENT_UP, FACE_EVENT_DOWN };

enum face_condition { CONDITION_WORKING, CONDITION_DOWN, CONDITION_SILENT };

/* What face_health.c keeps for each face. All zero for a new one. */
struct face_health {
	enum face_condition condition, previous;
	bool has_been_up;
	unsigned unlogged_changes;
	uint64_t first_checked, bucket_full_at; /* times */
};

struct face_record {
	uint32_t id;
	uint64_t capacity; /* bit/s; 0 when unknown */
	json_t *face; /* as last seen, for announcing its end if that event is missed */
	json_t *name; /* from the latest reply, since an event may be older than a renaming */
	struct face_health health;
};

/* An id as text, which is what JSON objects are keyed by. */
struct face_id_text {
	char text[24];
};

static inline struct face_id_text face_key(uint64_t id)
{
	struct face_id_text key;

	snprintf(key.text, sizeof(key.text), "%" PRIu64, id);
	return key;
}

/* Makes an empty table, which face_events_start fills. */
void faces_start(struct daemon *daemon);
void faces_stop(struct daemon *daemon);

/* Adds the face's record, or updates it. The caller keeps its reference to `face`. */
struct face_record *faces_remember(struct daemon *daemon, json_t *face);
/* Drops the record of a face that has closed, and stages the removal of its routes. */
void faces_forget(struct daemon *daemon, uint64_t id);

/* In rising order of id. Any call that changes a face may move the records, so keep no pointer. */
struct face_record *faces_records(const struct daemon *daemon, size_t *count);
struct face_record *faces_record(const struct daemon *daemon, uint64_t id);

/* Sums over the faces that exist, and those that have closed since this process started. */
void faces_sum_counters(const struct daemon *daemon, struct face_counters *total);

/* These ask the data plane. After STATUS_OK the caller owns the result; otherwise it is NULL. */
enum status faces_list(struct daemon *daemon, json_t **faces, struct error *error);
enum status face_get(struct daemon *daemon, uint64_t id, json_t **face, struct error *error);
/* FACE_NONE if no face has that name. Unlike face_find, it does not list them all. */
uint32_t face_called(struct daemon *daemon, const char *name);
/* By name, id or canonical remote URI. */
enum status face_find(struct daemon *daemon, const char *reference, json_t **face,
                      struct error *error);

/* `settings` has the data plane's SETTINGS and capacity_bps, and for a new face remote and port. */
enum status face_create(struct daemon *daemon, const json_t *settings, json_t **face, bool *existed,
                        struct error *error);
enum status face_update(struct daemon *daemon, uint64_t id, const json_t *settings, json_t **face,
                        struct error *error);
/* Its routes are gone when this returns. */
enum status face_destroy(struct daemon *daemon, uint64_t id, struct error *error);
