#include "daemon/state.h"

#include "daemon/journal.h"

static json_t *new_record(const char *kind)
{
	return json_pack("{ss}", "kind", kind);
}

static json_t *route_record(const char *kind, struct span prefix, const struct route *route)
{
	json_t *record = new_record(kind);

	set_name(record, "prefix", prefix);
	set_number(record, "face", route->face);
	set_number(record, "origin", route->origin);
	return record;
}

void state_note_route(struct daemon *daemon, struct span prefix, const struct route *route)
{
	json_t *record = route_record("route", prefix, route);

	set_number(record, "cost", route->cost);
	set_number(record, "flags", route->flags);
	if (route->expires != NEVER) /* the monotonic clock lasts as long as the data plane */
		set_number(record, "expires", route->expires);
	journal_append(daemon->journal, record);
}

void state_note_removal(struct daemon *daemon, struct span prefix, const struct route *route)
{
	journal_append(daemon->journal, route_record("removal", prefix, route));
}

void state_note_choice(struct daemon *daemon, struct span prefix, enum strategy_id strategy,
                       const char *parameters)
{
	json_t *record = new_record("choice");

	set_name(record, "prefix", prefix);
	if (strategy != NO_STRATEGY)
		set_text(record, "strategy", strategy_names[strategy]);
	if (parameters)
		set_text(record, "parameters", parameters);
	journal_append(daemon->journal, record);
}

void state_note_capacity(struct daemon *daemon, uint32_t face, uint64_t capacity)
{
	json_t *record = new_record("capacity");

	set_number(record, "face", face);
	set_number(record, "capacity", capacity);
	journal_append(daemon->journal, record);
}

void state_note_policy(struct daemon *daemon)
{
	json_t *record = new_record("policy");

	json_object_set(record, "state", daemon->policy_state);
	journal_append(daemon->journal, record);
}

void state_note_installed(struct daemon *daemon, const char *face_name)
{
	json_t *record = new_record("installed");

	set_text(record, "name", face_name);
	journal_append(daemon->journal, record);
}

void state_note_start(struct daemon *daemon)
{
	json_t *record = new_record("started");

	set_number(record, "time", daemon->started);
	journal_append(daemon->journal, record);
}
