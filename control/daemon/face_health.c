#include "daemon/face_health.h"

#include "api/page.h"
#include "common/log.h"
#include "daemon/faces.h"
#include "forward/face.h"

enum { LINES_AT_ONCE = 6 }; /* for each face; after those, one every LINE_INTERVAL */
#define LINE_INTERVAL (30 * SECOND)
/* A new face is down until it has connected, which is not worth a line unless it takes long. */
#define CONNECT_ALLOWANCE (2 * SECOND)

static bool is_operators(const struct face_record *record)
{
	return record->id >= FACE_FIRST &&
	       (json_string_length(record->name) > 0 ||
	        strcmp(get_text(record->face, "persistency"), "on-demand") != 0);
}

bool face_is_silent(const struct daemon *daemon, const json_t *face)
{
	uint32_t id = (uint32_t)get_number(face, "id");
	struct face_counters totals;

	if (!get_flag(face, "up"))
		return false;
	page_sum_face(daemon->page, id, &totals);
	if (totals.in_data + totals.in_nacks > 0)
		return page_face_unanswered(daemon->page, id) >= SILENT_AFTER_TIMEOUTS;
	/*
	 * Multicast Interests and short-lived ones end without counting as timeouts. Applications
	 * and groups often leave those unanswered, but an upstream should not ignore them all.
	 */
	return totals.timeouts > 0 ||
	       (!get_flag(face, "is_local") && !get_flag(face, "multi_access") &&
	        totals.out_interests >= totals.pending + SILENT_AFTER_TIMEOUTS);
}

static enum face_condition condition_of(const struct daemon *daemon, const json_t *face)
{
	if (!get_flag(face, "up"))
		return CONDITION_DOWN;
	return face_is_silent(daemon, face) ? CONDITION_SILENT : CONDITION_WORKING;
}

/* A token bucket, kept as the time at which it will be full again. */
static bool may_log(struct face_health *health, uint64_t now)
{
	if (health->bucket_full_at > now + (LINES_AT_ONCE - 1) * LINE_INTERVAL)
		return false;
	health->bucket_full_at = GREATER(health->bucket_full_at, now) + LINE_INTERVAL;
	return true;
}

static void log_condition(const struct face_record *record)
{
	const struct face_health *health = &record->health;
	struct face_id_text id = face_key(record->id);
	const char *name =
		json_string_length(record->name) > 0 ? json_string_value(record->name) : id.text;
	const char *remote = get_text(record->face, "remote");
	char skipped[64] = "";

	if (health->unlogged_changes > 1)
		snprintf(skipped, sizeof(skipped), " (%u earlier changes were not logged)",
		         health->unlogged_changes - 1);
	if (health->condition == CONDITION_DOWN)
		log_warning("face %s (%s) is down%s", name, remote, skipped);
	else if (health->condition == CONDITION_SILENT)
		log_warning("face %s (%s) is not answering: Interests sent to it time out%s", name,
		            remote, skipped);
	else if (health->previous == CONDITION_SILENT)
		log_info("face %s (%s) is answering again%s", name, remote, skipped);
	else
		log_info("face %s (%s) is up%s", name, remote, skipped);
}

/* A line that must wait is written by a later check, so the log ends with the true condition. */
static void check_record(const struct daemon *daemon, struct face_record *record, uint64_t now)
{
	struct face_health *health = &record->health;

	if (!is_operators(record))
		return;
	enum face_condition condition = condition_of(daemon, record->face);

	if (health->first_checked == 0)
		health->first_checked = now;
	health->has_been_up |= condition != CONDITION_DOWN;
	if (!health->has_been_up && now < health->first_checked + CONNECT_ALLOWANCE)
		return;
	if (condition != health->condition) {
		health->previous = health->condition;
		health->condition = condition;
		health->unlogged_changes++;
	}
	if (health->unlogged_changes > 0 && may_log(health, now)) {
		log_condition(record);
		health->unlogged_changes = 0;
	}
}

void face_health_check(struct daemon *daemon, uint32_t face, uint64_t now)
{
	struct face_record *record = faces_record(daemon, face);

	if (record)
		check_record(daemon, record, now);
}

void face_health_check_all(struct daemon *daemon, uint64_t now)
{
	size_t count;
	struct face_record *records = faces_records(daemon, &count);

	for (size_t i = 0; i < count; i++)
		check_record(daemon, &records[i], now);
}
