#include "daemon/recovery.h"

#include "daemon/configured.h"
#include "daemon/faces.h"
#include "daemon/journal.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/routes.h"
#include "daemon/state.h"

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

static void save_all(void *context, struct journal *journal UNUSED)
{
	struct daemon *daemon = context;
	size_t count;
	const struct face_record *faces = faces_records(daemon, &count);

	state_note_start(daemon);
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
