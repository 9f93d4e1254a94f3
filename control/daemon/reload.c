#include "daemon/reload.h"

#include <errno.h>

#include "common/log.h"
#include "common/spelling.h"
#include "config/changes.h"
#include "config/document.h"
#include "daemon/configured.h"
#include "daemon/face_setup.h"
#include "daemon/link.h"
#include "daemon/multicast.h"
#include "daemon/policy.h"
#include "daemon/prefixes.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/recovery.h"
#include "daemon/routes.h"
#include "daemon/startup.h"
#include "daemon/trust.h"
#include "forward/face.h"
#include "support/memory.h"

struct wanted_face {
	struct reload *reload;
	const struct face_config *config;
	uint32_t id; /* FACE_NONE while it cannot be reached */
	bool is_new;
};

struct reload {
	struct daemon *daemon;
	struct socket_request *request;
	enum status status;
	struct config *before, *after;
	struct config_changes changes;
	struct trust_store *trust_store; /* until the daemon has it */
	int64_t admin_gid;
	struct signing_key *gateway_key;
	uint32_t *old_ids; /* for each face of `before`, and then FACE_NONE */
	size_t faces_awaited;
	struct wanted_face faces[];
};

static enum status check_keys(struct reload *reload, struct error *error)
{
	const struct changed_keys *keys = &reload->changes.need_restart;
	char words[512];

	config_compare(reload->before, reload->after, &reload->changes);
	join_words(keys->keys, keys->count, " and ", words, sizeof(words));
	if (keys->count > 0)
		return REFUSE(STATUS_CONFLICT, error,
		              "a change to %s needs a restart; restart, or undo it and reload",
		              words);
	reload->trust_store = trust_load(reload->after, error);
	if (!reload->trust_store)
		return STATUS_MALFORMED;
	return config_admin_gid(reload->after, &reload->admin_gid, error) ? STATUS_OK
	                                                                  : STATUS_MALFORMED;
}

/* Returns faces.count if no face has the name, as when a route goes via a multicast group. */
static size_t index_of_face(const struct config *config, const char *name)
{
	size_t i = 0;

	while (i < config->faces.count && strcmp(config->faces.items[i].name, name) != 0)
		i++;
	return i;
}

static bool was_configured(const struct reload *reload, uint32_t id)
{
	for (size_t i = 0; i < reload->before->faces.count; i++)
		if (reload->old_ids[i] == id)
			return true;
	return false;
}

static const struct wanted_face *wanted_as(const struct reload *reload, uint32_t id)
{
	for (size_t i = 0; i < reload->after->faces.count; i++)
		if (reload->faces[i].id == id)
			return &reload->faces[i];
	return NULL;
}

/*
 * Pairs a face of the new file with the same face of the old one when either id is unknown: its
 * host may not resolve just now, or the operator may have renamed it.
 */
static void match_old_face(struct reload *reload, struct wanted_face *face)
{
	for (size_t i = 0; i < reload->before->faces.count; i++) {
		uint32_t *old_id = &reload->old_ids[i];

		if ((face->id == FACE_NONE) == (*old_id == FACE_NONE) ||
		    !config_same_face(&reload->before->faces.items[i], face->config))
			continue;
		if (face->id == FACE_NONE)
			face->id = *old_id;
		else
			*old_id = face->id;
	}
}

static enum status check_names(struct reload *reload, struct error *error)
{
	for (size_t i = 0; i < reload->after->faces.count; i++) {
		const char *name = reload->faces[i].config->name;
		uint32_t holder = face_called(reload->daemon, name);

		if (holder != FACE_NONE && holder != reload->faces[i].id &&
		    !was_configured(reload, holder))
			return REFUSE(
				STATUS_CONFLICT, error,
				"face %u, which is not from the file, is already called \"%s\"; "
				"rename one of them",
				holder, name);
	}
	return STATUS_OK;
}

/* Counts the old file's routes that still exist, and with `removes` stages their removal. */
static size_t visit_old_routes(struct reload *reload, bool removes)
{
	const struct config *before = reload->before;
	struct name_buffer prefix;
	struct error ignored;
	size_t count = 0;

	for (size_t i = 0; i < before->routes.count; i++) {
		const struct route_config *old = &before->routes.items[i];
		uint32_t face = reload->old_ids[index_of_face(before, old->via)];

		if (!name_buffer_parse(&prefix, old->prefix, &ignored))
			continue;
		const struct route *route =
			rib_find_route(reload->daemon->rib, prefix.name, face, ORIGIN_STATIC);

		count += route != NULL;
		if (route && removes)
			route_stage_removal(reload->daemon, prefix.name, route);
	}
	return count;
}

static enum status check_room(struct reload *reload, struct error *error)
{
	const struct config *after = reload->after;
	size_t staying = rib_size(reload->daemon->rib) - visit_old_routes(reload, false);
	size_t added = after->routes.count + routes_count_new_choices(reload->daemon, after);

	if (staying + added <= after->limits.routes + ROUTES_BUILT_IN)
		return STATUS_OK;
	return REFUSE(STATUS_FULL, error,
	              "the file's routes and strategies do not fit in %u beside those made at run "
	              "time; remove some, or raise limits.routes and restart",
	              after->limits.routes);
}

static enum status replace_limits(struct reload *reload, const struct config *config,
                                  struct error *error)
{
	if (!keys_include(&reload->changes.live, "interest_limits"))
		return STATUS_OK;
	return link_call(reload->daemon->link, "limit_replace",
	                 json_pack("{so}", "interest_limits", limit_arguments(config)), NULL,
	                 error);
}

/*
 * The last steps that can fail. Once the copy of the file is written, even a restart after a crash
 * uses the new configuration.
 */
static enum status pass_point_of_no_return(struct reload *reload, struct error *error)
{
	const char *copy = reload->daemon->config_copy;
	enum status status = replace_limits(reload, reload->after, error);
	struct error ignored;

	if (status != STATUS_OK || config_write_copy(reload->after, copy))
		return status;
	status = REFUSE(STATUS_FAILED, error, "cannot write %s: %s", copy, strerror(errno));
	replace_limits(reload, reload->before, &ignored);
	return status;
}

static void update_face(struct daemon *daemon, uint32_t id, json_t *settings)
{
	struct error error;
	json_t *face;

	if (face_update(daemon, id, settings, &face, &error) != STATUS_OK)
		log_warning("face %u: %s", id, error.text);
	json_decref(face);
	json_decref(settings);
}

/* Old names are cleared before new ones are set, since two faces may swap names. */
static void apply_faces(struct reload *reload)
{
	for (size_t i = 0; i < reload->before->faces.count; i++) {
		uint32_t id = reload->old_ids[i];
		const struct wanted_face *wanted = wanted_as(reload, id);

		if (id != FACE_NONE &&
		    (!wanted ||
		     strcmp(wanted->config->name, reload->before->faces.items[i].name) != 0))
			update_face(reload->daemon, id, json_pack("{ss}", "name", ""));
	}
	for (size_t i = 0; i < reload->after->faces.count; i++)
		if (reload->faces[i].id != FACE_NONE)
			update_face(reload->daemon, reload->faces[i].id,
			            configured_settings_in_full(reload->faces[i].config));
}

/* Removals and additions reach the workers in one flush, so no prefix loses its route meanwhile. */
static void apply_routes(struct reload *reload)
{
	struct daemon *daemon = reload->daemon;
	struct error error;

	visit_old_routes(reload, true);
	multicast_restage_routes(daemon, reload->before);
	if (routes_restage_strategies(daemon, reload->before, &error) != STATUS_OK)
		log_warning("%s", error.text);
	for (size_t i = 0; i < reload->after->faces.count; i++) {
		const struct wanted_face *face = &reload->faces[i];

		if (face->id == FACE_NONE)
			continue;
		if (configured_stage_routes(daemon, face->config->name, face->id, &error) ==
		    STATUS_OK)
			configured_skip(daemon, face->config->name);
	}
	if (routes_flush(daemon, &error) != STATUS_OK)
		log_warning("%s", error.text);
	for (size_t i = 0; i < reload->before->faces.count; i++)
		if (reload->old_ids[i] != FACE_NONE && !wanted_as(reload, reload->old_ids[i]))
			face_destroy(daemon, reload->old_ids[i], &error);
}

/*
 * A change to the file's cache, prefetch or search undoes every `brink policy set` but the faces'.
 */
static void apply_policy(struct reload *reload)
{
	const struct changed_keys *keys = &reload->changes.live;
	struct error error;
	const char *key;
	json_t *value, *resets = json_object();

	if (keys_include(keys, "cache") || keys_include(keys, "prefetch") ||
	    keys_include(keys, "search")) {
		json_object_set_new(resets, "cache.max_entries", json_null());
		json_object_foreach(policy_changes(reload->daemon, FACE_NONE), key, value)
			json_object_set_new(resets, key, json_null());
	}
	/* Even with nothing to reset, this takes up the file's other parameters. */
	if (policy_change(reload->daemon, FACE_NONE, resets, &error) != STATUS_OK)
		log_warning("%s", error.text);
	json_decref(resets);
}

static void apply(struct reload *reload)
{
	struct daemon *daemon = reload->daemon;

	configured_destroy(daemon);
	daemon->config = reload->after;
	daemon->admin_gid = reload->admin_gid;
	trust_replace(daemon, reload->trust_store);
	reload->trust_store = NULL;
	routes_stage_management(daemon);
	configured_create(daemon);
	apply_faces(reload);
	apply_routes(reload);
	prefixes_update(daemon);
	apply_policy(reload);
	readvertise_configure(daemon, reload->gateway_key);
	configured_start(daemon);
	if (!link_is_broken(daemon->link))
		state_save(daemon);
}

static enum status check_and_apply(struct reload *reload, struct error *error)
{
	for (size_t i = 0; i < reload->before->faces.count; i++)
		reload->old_ids[i] =
			face_called(reload->daemon, reload->before->faces.items[i].name);
	for (size_t i = 0; i < reload->after->faces.count; i++)
		match_old_face(reload, &reload->faces[i]);

	enum status status = check_names(reload, error);

	if (status == STATUS_OK)
		status = check_room(reload, error);
	if (status == STATUS_OK)
		status = pass_point_of_no_return(reload, error);
	if (status == STATUS_OK)
		apply(reload);
	return status;
}

static void report_success(const struct reload *reload)
{
	const struct changed_keys *keys = &reload->changes.live;
	const char *path = reload->daemon->config_source;
	json_t *changed = json_array();
	char words[512];

	for (size_t i = 0; i < keys->count; i++)
		json_array_append_new(changed, json_string(keys->keys[i]));
	set_text(reload->request->result, "path", path);
	json_object_set_new(reload->request->result, "changed", changed);
	join_words(keys->keys, keys->count, " and ", words, sizeof(words));
	log_info("reloaded %s; changed: %s", path, keys->count ? words : "nothing");
}

/* Also logs the refusal, since a reload by SIGHUP has no client to tell. */
static enum status report_refusal(struct socket_request *request, enum status status)
{
	fail_within(&request->error, "the reload changed nothing");
	log_warning("%s", request->error.text);
	return status;
}

static void conclude(struct reload *reload)
{
	struct socket_request *request = reload->request;
	enum status status = reload->status;
	struct error ignored;

	if (status == STATUS_OK)
		status = check_and_apply(reload, &request->error);
	for (size_t i = 0; status != STATUS_OK && i < reload->after->faces.count; i++)
		if (reload->faces[i].is_new)
			face_destroy(reload->daemon, reload->faces[i].id, &ignored);
	if (status == STATUS_OK)
		report_success(reload);
	else
		report_refusal(request, status);
	reload->daemon->is_reloading = false;
	config_free(status == STATUS_OK ? reload->before : reload->after);
	signing_key_release(reload->gateway_key);
	free(reload->old_ids);
	trust_store_free(reload->trust_store);
	free(reload);
	request_finish(request, status);
}

static void on_face_tried(void *context, struct face_outcome *outcome)
{
	struct wanted_face *face = context;
	struct reload *reload = face->reload;

	/* An unreachable face does not stop the reload: it is retried later, as at the start. */
	if (outcome->status == STATUS_OK) {
		face->id = (uint32_t)get_number(outcome->face, "id");
		face->is_new = !outcome->existed;
	} else if (outcome->status != STATUS_UNREACHABLE) {
		reload->status = outcome->status;
		reload->request->error = outcome->error;
		fail_within(&reload->request->error, "face %s", face->config->name);
	}
	if (--reload->faces_awaited == 0)
		conclude(reload);
}

static void try_faces(struct reload *reload)
{
	reload->faces_awaited = reload->after->faces.count;
	for (size_t i = 0; i < reload->after->faces.count; i++) {
		struct wanted_face *face = &reload->faces[i];

		*face = (struct wanted_face){reload, &reload->after->faces.items[i]};
		json_t *settings = configured_settings_in_full(face->config);

		json_object_del(settings, "name");
		face_setup_start(reload->daemon, SETUP_CREATE, settings, on_face_tried, face);
	}
}

enum status request_reload(struct socket_request *request)
{
	struct daemon *daemon = request->daemon;
	struct error *error = &request->error;

	if (!daemon->config_source || !daemon->config_copy)
		return report_refusal(request, REFUSE(STATUS_UNSUPPORTED, error,
		                                      "this cache has no file to read again; "
		                                      "start it with `brink run -c FILE`"));
	if (daemon->is_reloading)
		return report_refusal(request,
		                      REFUSE(STATUS_CONFLICT, error,
		                             "another is under way; try again in a moment"));
	struct config *after = config_load(daemon->config_source, daemon->run_dir_option, error);

	if (!after)
		return report_refusal(request, STATUS_MALFORMED);
	struct reload *reload =
		allocate_zeroed(sizeof(*reload) + after->faces.count * sizeof(*reload->faces));

	*reload = (struct reload){daemon, request, .before = daemon->config, .after = after};
	reload->old_ids = allocate_zeroed((daemon->config->faces.count + 1) * sizeof(uint32_t));
	reload->status = check_keys(reload, error);
	if (reload->status == STATUS_OK)
		reload->status = readvertise_load_key(after, &reload->gateway_key, error);
	daemon->is_reloading = true;
	if (reload->status == STATUS_OK && after->faces.count > 0)
		try_faces(reload);
	else
		conclude(reload);
	return STATUS_PENDING;
}
