#include "daemon/faces.h"

#include "api/page.h"
#include "common/spelling.h"
#include "daemon/link.h"
#include "daemon/routes.h"
#include "daemon/state.h"
#include "forward/face.h"
#include "support/memory.h"

struct face_records {
	struct face_record *records;
	size_t count, capacity;
	struct {
		FACE_COUNTERS(COUNTER_FIELD)
	} closed; /* the sum over faces that have gone, so that totals never fall */
};

/* The index of the face's record, or the index at which to insert one. */
static size_t position_of(const struct face_records *table, uint64_t id)
{
	size_t low = 0;

	for (size_t high = table->count; low < high;) {
		size_t middle = (low + high) / 2;

		if (table->records[middle].id < id)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct face_record *faces_records(const struct daemon *daemon, size_t *count)
{
	*count = daemon->faces->count;
	return daemon->faces->records;
}

struct face_record *faces_record(const struct daemon *daemon, uint64_t id)
{
	struct face_records *table = daemon->faces;
	size_t at = position_of(table, id);

	return at < table->count && table->records[at].id == id ? &table->records[at] : NULL;
}

static struct face_record *add_record(struct face_records *table, uint32_t id)
{
	size_t at = position_of(table, id);

	if (table->count == table->capacity) {
		table->capacity = GREATER(2 * table->capacity, 64);
		table->records = must_have(
			reallocarray(table->records, table->capacity, sizeof(*table->records)));
	}
	memmove(&table->records[at + 1], &table->records[at],
	        (table->count++ - at) * sizeof(*table->records));
	table->records[at] = (struct face_record){.id = id};
	return &table->records[at];
}

static void release_record(struct face_record *record)
{
	json_decref(record->face);
	json_decref(record->name);
}

static void add_capacity(const struct daemon *daemon, json_t *face)
{
	const struct face_record *record = faces_record(daemon, get_number(face, "id"));

	if (record && record->capacity > 0)
		set_number(face, "capacity_bps", record->capacity);
}

struct face_record *faces_remember(struct daemon *daemon, json_t *face)
{
	uint32_t id = (uint32_t)get_number(face, "id");
	struct face_record *record = faces_record(daemon, id);

	if (!record) {
		record = add_record(daemon->faces, id);
		record->name = json_incref(json_object_get(face, "name"));
	}
	json_incref(face);
	json_decref(record->face);
	record->face = face;
	return record;
}

void faces_sum_counters(const struct daemon *daemon, struct face_counters *total)
{
	const struct face_records *table = daemon->faces;
	struct face_counters face;

#define START_TOTAL(name, meaning) .name = table->closed.name,
#define ADD_TO_TOTAL(name, meaning) total->name += face.name;
	*total = (struct face_counters){FACE_COUNTERS(START_TOTAL)};
	for (size_t i = 0; i < table->count; i++) {
		page_sum_face(daemon->page, table->records[i].id, &face);
		FACE_COUNTERS(ADD_TO_TOTAL)
	}
}

void faces_forget(struct daemon *daemon, uint64_t id)
{
	struct face_records *table = daemon->faces;
	struct face_record *record = faces_record(daemon, id);
	struct face_counters face;

	rib_remove_face(daemon->rib, (uint32_t)id);
	if (!record)
		return;
	page_sum_face(daemon->page, record->id, &face);
#define ADD_TO_CLOSED(name, meaning) table->closed.name += face.name;
	FACE_COUNTERS(ADD_TO_CLOSED)
	release_record(record);
	table->count--;
	memmove(record, record + 1,
	        (size_t)(table->records + table->count - record) * sizeof(*record));
}

void faces_start(struct daemon *daemon)
{
	daemon->faces = allocate_zeroed(sizeof(*daemon->faces));
}

void faces_stop(struct daemon *daemon)
{
	struct face_records *table = daemon->faces;

	if (!table)
		return;
	for (size_t i = 0; i < table->count; i++)
		release_record(&table->records[i]);
	free(table->records);
	free(table);
	daemon->faces = NULL;
}

enum status faces_list(struct daemon *daemon, json_t **faces, struct error *error)
{
	json_t *all = json_array();
	uint64_t last = FACE_NONE;

	*faces = NULL;
	for (bool more = true; more;) {
		json_t *reply;
		json_t *face;
		size_t index;
		enum status status =
			link_call(daemon->link, "face_list",
		                  json_pack("{sI}", "after", (json_int_t)last), &reply, error);

		if (status != STATUS_OK) {
			json_decref(all);
			return status;
		}
		json_array_foreach(json_object_get(reply, "faces"), index, face) {
			add_capacity(daemon, face);
			json_array_append(all, face);
			last = get_number(face, "id");
		}
		more = get_flag(reply, "more");
		json_decref(reply);
	}
	*faces = all;
	return STATUS_OK;
}

static enum status no_such_face(uint64_t id, struct error *error)
{
	return REFUSE(STATUS_NOT_FOUND, error,
	              "there is no face %" PRIu64 "; `brink show faces` lists them", id);
}

static void note_settings(struct daemon *daemon, json_t *face, const json_t *settings)
{
	struct face_record *record = faces_remember(daemon, face);

	json_decref(record->name);
	record->name = json_incref(json_object_get(face, "name"));
	if (has_member(settings, "capacity_bps")) {
		record->capacity = get_number(settings, "capacity_bps");
		state_note_capacity(daemon, record->id, record->capacity);
	}
}

/* Frees the reply and returns its face. `settings` are those that it was just given, or NULL. */
static json_t *take_face(struct daemon *daemon, json_t *reply, const json_t *settings)
{
	json_t *face = json_incref(json_object_get(reply, "face"));

	json_decref(reply);
	if (settings)
		note_settings(daemon, face, settings);
	add_capacity(daemon, face);
	return face;
}

enum status face_get(struct daemon *daemon, uint64_t id, json_t **face, struct error *error)
{
	json_t *reply = NULL;
	enum status status = STATUS_NOT_FOUND;

	if (id <= UINT32_MAX)
		status = link_call(daemon->link, "face_get",
		                   json_pack("{sI}", "id", (json_int_t)id), &reply, error);
	*face = take_face(daemon, reply, NULL);
	return status == STATUS_OK || status == STATUS_NOT_SERVING ? status
	                                                           : no_such_face(id, error);
}

/* Asks the data plane, since a closed face keeps its record until its event has been read. */
static bool still_exists(struct daemon *daemon, uint32_t id)
{
	struct error ignored;
	json_t *face;
	bool exists = face_get(daemon, id, &face, &ignored) == STATUS_OK;

	json_decref(face);
	return exists;
}

uint32_t face_called(struct daemon *daemon, const char *name)
{
	const struct face_records *table = daemon->faces;

	for (size_t i = 0; i < table->count && *name; i++) {
		const char *held = json_string_value(table->records[i].name);

		if (held && strcmp(held, name) == 0 && still_exists(daemon, table->records[i].id))
			return table->records[i].id;
	}
	return FACE_NONE;
}

static enum status no_face_called(const char *reference, const json_t *faces, struct error *error)
{
	const char **names = allocate_zeroed((json_array_size(faces) + 1) * sizeof(*names));
	size_t count = 0;
	size_t index;
	json_t *face;

	json_array_foreach(faces, index, face)
		if (*get_text(face, "name") && !strstr(reference, "://"))
			names[count++] = get_text(face, "name");
	if (count > 0)
		fail(error, "there is no face \"%.300s\"; %s", reference,
		     spelling_advice(reference, names, count).text);
	else
		fail(error, "there is no face \"%.300s\"; `brink show faces` lists them",
		     reference);
	free((void *)names);
	return STATUS_NOT_FOUND;
}

enum status face_find(struct daemon *daemon, const char *reference, json_t **face,
                      struct error *error)
{
	const char *key = strstr(reference, "://") ? "remote" : "name";
	json_t *faces;
	json_t *candidate;
	size_t index;
	size_t matches = 0;
	enum status status = faces_list(daemon, &faces, error);

	*face = NULL;
	json_array_foreach(faces, index, candidate) {
		if (!*reference ||
		    (strcmp(get_text(candidate, key), reference) != 0 &&
		     strcmp(face_key(get_number(candidate, "id")).text, reference) != 0))
			continue;
		*face = candidate;
		matches++;
	}
	if (status == STATUS_OK && matches == 0)
		status = no_face_called(reference, faces, error);
	else if (matches > 1)
		status = REFUSE(STATUS_CONFLICT, error,
		                "%zu faces match \"%.300s\"; give an id from `brink show faces`",
		                matches, reference);
	*face = status == STATUS_OK ? json_incref(*face) : NULL;
	json_decref(faces);
	return status;
}

/*
 * Refuses a name that another face has. With `id` FACE_NONE, the address in `settings` says which
 * face is meant.
 */
static enum status check_name_is_free(struct daemon *daemon, uint64_t id, const json_t *settings,
                                      struct error *error)
{
	uint32_t holder_id = face_called(daemon, get_text(settings, "name"));

	if (holder_id == FACE_NONE)
		return STATUS_OK;
	const json_t *holder = faces_record(daemon, holder_id)->face;
	const char *key = has_member(settings, "remote") ? "remote" : "port";
	bool is_same = id != FACE_NONE
	                       ? holder_id == id
	                       : strcmp(get_text(holder, key), get_text(settings, key)) == 0;

	if (is_same)
		return STATUS_OK;
	return REFUSE(STATUS_CONFLICT, error,
	              "face %u is already called \"%s\"; choose another name", holder_id,
	              get_text(settings, "name"));
}

static json_t *dataplane_settings(const json_t *settings)
{
	static const char *const keys[] = {"name",
	                                   "persistency",
	                                   "mtu",
	                                   "peer",
	                                   "costly",
	                                   "local_fields",
	                                   "reliability",
	                                   "congestion_marking",
	                                   "marking_interval",
	                                   "marking_threshold",
	                                   "other_addresses",
	                                   NULL};
	json_t *arguments = json_object();

	copy_members(arguments, settings, keys);
	return arguments;
}

enum status face_create(struct daemon *daemon, const json_t *settings, json_t **face, bool *existed,
                        struct error *error)
{
	json_t *reply = NULL;
	enum status status = check_name_is_free(daemon, FACE_NONE, settings, error);

	if (status == STATUS_OK) {
		json_t *arguments = dataplane_settings(settings);

		copy_members(arguments, settings,
		             (const char *const[]){"remote", "port", "multicast", NULL});
		status = link_call(daemon->link, "face_create", arguments, &reply, error);
	}
	*existed = get_flag(reply, "existed");
	*face = take_face(daemon, reply, reply && !*existed ? settings : NULL);
	return status;
}

static enum status check_changeable(uint64_t id, struct error *error)
{
	if (id < FACE_FIRST)
		return id == FACE_MANAGEMENT ? REFUSE(STATUS_FORBIDDEN, error,
		                                      "the management face cannot be changed")
		                             : no_such_face(id, error);
	return id <= UINT32_MAX ? STATUS_OK : no_such_face(id, error);
}

enum status face_update(struct daemon *daemon, uint64_t id, const json_t *settings, json_t **face,
                        struct error *error)
{
	json_t *reply = NULL;
	enum status status = check_changeable(id, error);

	if (status == STATUS_OK)
		status = check_name_is_free(daemon, id, settings, error);
	if (status == STATUS_OK) {
		json_t *arguments = dataplane_settings(settings);

		set_number(arguments, "id", id);
		status = link_call(daemon->link, "face_update", arguments, &reply, error);
	}
	*face = take_face(daemon, reply, reply ? settings : NULL);
	return status;
}

enum status face_destroy(struct daemon *daemon, uint64_t id, struct error *error)
{
	enum status status = check_changeable(id, error);

	if (status == STATUS_OK)
		status = link_call(daemon->link, "face_destroy",
		                   json_pack("{sI}", "id", (json_int_t)id), NULL, error);
	if (status != STATUS_OK)
		return status;
	rib_remove_face(daemon->rib, (uint32_t)id);
	return routes_flush(daemon, error);
}
