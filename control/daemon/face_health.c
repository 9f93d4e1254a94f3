#include "daemon/face_health.h"

#include "api/page.h"
#include "common/log.h"
#include "daemon/faces.h"
#include "forward/face.h"

enum {
	UNANSWERED_MIN = 3, /* fewer can be ordinary loss */
	LINES_AT_ONCE = 6, /* for each face; after those, one every LINE_INTERVAL */
};
#define LINE_INTERVAL (30 * SECOND)
/* A new face is down until it has connected, which is not worth a line unless it takes long. */
#define CONNECT_ALLOWANCE (2 * SECOND)

static bool is_operators(const struct face_record *record)
{
	return record->id >= FACE_FIRST &&
	       (json_string_length(record->name) > 0 ||
	        strcmp(get_text(record->face, "persistency"), "on-demand") != 0);
}

/*
 * Timeouts alone are not enough: those of Interests sent before the last answer are only losses.
 * An outage starts the count again, so that a face does not come back up as silent.
 */
static enum face_condition measure_condition(const struct daemon *daemon,
                                             struct face_record *record)
{
	struct face_health *health = &record->health;
	bool is_up = get_flag(record->face, "up");
	struct face_counters counters;

	page_sum_face(daemon->page, record->id, &counters);
	uint64_t answers = counters.in_data + counters.in_nacks;

	if (!is_up || answers != health->answers) {
		health->answers = answers;
		health->sent_at_answer = counters.out_interests;
		health->timeouts_at_answer = counters.timeouts;
	}
	if (!is_up)
		return CONDITION_DOWN;
	bool is_silent = counters.out_interests >= health->sent_at_answer + UNANSWERED_MIN &&
	                 counters.timeouts >= health->timeouts_at_answer + UNANSWERED_MIN;

	return is_silent ? CONDITION_SILENT : CONDITION_WORKING;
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
	enum face_condition condition = measure_condition(daemon, record);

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
