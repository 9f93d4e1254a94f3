#include "daemon/state.h"

#include "daemon/configured.h"
#include "daemon/faces.h"
#include "daemon/journal.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/routes.h"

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

static bool is_kind(const json_t *record, const char *kind)
{
	return strcmp(get_text(record, "kind"), kind) == 0;
}

static void restore_prefix(struct daemon *daemon, const json_t *record)
{
	struct name_buffer prefix;
	struct error error;
	const struct route route = {
		.face = (uint32_t)get_number(record, "face"),
		.cost = (uint32_t)get_number(record, "cost"),
		.origin = (uint16_t)get_number(record, "origin"),
		.flags = (uint8_t)get_number(record, "flags"),
		.expires = has_member(record, "expires") ? get_number(record, "expires") : NEVER,
	};

	if (!name_buffer_parse(&prefix, get_text(record, "prefix"), &error) ||
	    prefix_check(prefix.name, &error) != STATUS_OK)
		return;
	rib_doubt(daemon->rib, prefix.name);
	if (is_kind(record, "choice"))
		rib_choose(daemon->rib, prefix.name, strategy_named(get_text(record, "strategy")),
		           get_text(record, "parameters"));
	else if (is_kind(record, "removal"))
		rib_remove(daemon->rib, prefix.name, route.face, route.origin);
	else if (is_kind(record, "route") && faces_record(daemon, route.face))
		rib_add(daemon->rib, prefix.name, &route);
}

static void restore_policy(struct daemon *daemon, const json_t *record)
{
	json_decref(daemon->policy_state);
	daemon->policy_state = json_deep_copy(json_object_get(record, "state"));
}

static void restore_record(void *context, const json_t *record)
{
	struct daemon *daemon = context;
	struct face_record *face = faces_record(daemon, get_number(record, "face"));

	if (has_member(record, "prefix"))
		restore_prefix(daemon, record);
	else if (is_kind(record, "capacity") && face)
		face->capacity = get_number(record, "capacity");
	else if (is_kind(record, "policy"))
		restore_policy(daemon, record);
	else if (is_kind(record, "installed"))
		configured_skip(daemon, get_text(record, "name"));
	else if (has_member(record, "destination"))
		readvertise_restore(daemon, record);
	else if (is_kind(record, "started"))
		daemon->started = get_number(record, "time");
}

bool state_restore(struct daemon *daemon)
{
	return journal_replay(daemon->journal, restore_record, daemon);
}

static void save_entry(void *daemon, const struct rib_entry *entry)
{
	if (rib_choice(entry) != NO_STRATEGY)
		state_note_choice(daemon, rib_prefix(entry), rib_choice(entry),
		                  rib_parameters(entry));
	RIB_FOREACH_ROUTE(route, entry)
		state_note_route(daemon, rib_prefix(entry), route);
}

static void save_all(void *context, struct journal *journal)
{
	struct daemon *daemon = context;
	json_t *started = new_record("started");
	size_t count;
	const struct face_record *faces = faces_records(daemon, &count);

	set_number(started, "time", daemon->started);
	journal_append(journal, started);
	state_note_policy(daemon);
	for (size_t i = 0; i < count; i++)
		if (faces[i].capacity > 0)
			state_note_capacity(daemon, faces[i].id, faces[i].capacity);
	for (size_t i = 0; i < daemon->config->faces.count; i++)
		if (configured_is_installed(daemon, i))
			state_note_installed(daemon, daemon->config->faces.items[i].name);
	rib_walk(daemon->rib, save_entry, daemon);
	readvertise_save(daemon);
}

void state_save(struct daemon *daemon)
{
	journal_rewrite(daemon->journal, save_all, daemon);
}
