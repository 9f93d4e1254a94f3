#include "daemon/configured.h"

#include "common/clock.h"
#include "daemon/face_setup.h"
#include "daemon/link.h"
#include "daemon/policy.h"
#include "daemon/resolver.h"
#include "daemon/routes.h"
#include "daemon/state.h"
#include "forward/face.h"
#include "io/congestion.h"
#include "support/memory.h"

#define FIRST_TRY_PATIENCE (3 * SECOND)
#define RETRY_FIRST SECOND
#define RETRY_LONGEST (30 * SECOND)

/* One thing to set up: a configured face or, if `config` is NULL, the lookup of `sibling`. */
struct task {
	struct daemon *daemon;
	const struct face_config *config;
	struct event *timer;
	uint64_t retry_delay; /* 0 until it has failed */
	bool is_done;
};

struct configured {
	struct event *patience;
	struct lookup *sibling_lookup;
	size_t count;
	struct task tasks[]; /* the faces, and then the sibling name */
};

static void begin_serving(struct daemon *daemon)
{
	event_del(daemon->configured->patience);
	if (daemon->exit_status != EXIT_SUCCESS || link_is_broken(daemon->link))
		return;
	/*
	 * Push the faces' fair shares first, or the first Data would be cached at the wrong cost.
	 */
	policy_update(daemon, clock_now());
	daemon->is_serving = true;
	daemon->has_served = true;
}

static void on_patience_over(evutil_socket_t socket UNUSED, short what UNUSED, void *daemon)
{
	begin_serving(daemon);
}

static void serve_if_all_tried(struct daemon *daemon)
{
	const struct configured *configured = daemon->configured;

	for (size_t i = 0; i < configured->count; i++)
		if (!configured->tasks[i].is_done && configured->tasks[i].retry_delay == 0)
			return;
	begin_serving(daemon);
}

static void retry_later(struct task *task, const struct error *error)
{
	if (task->retry_delay == 0)
		log_warning("%s; Brink runs without it and keeps trying", error->text);
	task->retry_delay = LESSER(GREATER(2 * task->retry_delay, RETRY_FIRST), RETRY_LONGEST);
	timer_start(task->timer, task->retry_delay);
	serve_if_all_tried(task->daemon);
}

enum status configured_stage_routes(struct daemon *daemon, const char *face_name, uint32_t face,
                                    struct error *error)
{
	const struct config *config = daemon->config;
	struct name_buffer prefix;

	for (size_t i = 0; i < config->routes.count; i++) {
		const struct route_config *wanted = &config->routes.items[i];
		const struct route route = {face, wanted->cost, ORIGIN_STATIC, ROUTE_CHILD_INHERIT,
		                            NEVER};

		if (strcmp(wanted->via, face_name) != 0)
			continue;
		if (!name_buffer_parse(&prefix, wanted->prefix, error) ||
		    route_stage(daemon, prefix.name, &route, error) != STATUS_OK) {
			fail_within(error, "route %.200s", wanted->prefix);
			return STATUS_MALFORMED;
		}
	}
	return STATUS_OK;
}

static void on_face_reached(void *context, struct face_outcome *outcome)
{
	struct task *task = context;
	struct daemon *daemon = task->daemon;
	const char *name = task->config->name;
	enum status status = outcome->status;

	if (status == STATUS_OK)
		status = configured_stage_routes(
			daemon, name, (uint32_t)get_number(outcome->face, "id"), &outcome->error);
	if (status == STATUS_OK)
		status = routes_flush(daemon, &outcome->error);
	if (status == STATUS_OK) {
		if (task->retry_delay > 0)
			log_info("face %s now leads to %s", name,
			         get_text(outcome->face, "remote"));
		task->is_done = true;
		state_note_installed(daemon, name);
		serve_if_all_tried(daemon);
	} else if (status != STATUS_NOT_SERVING) {
		fail_within(&outcome->error, "face %s", name);
		/* A wrong setting stops the first start; a failure of the network is retried. */
		if (status < STATUS_FAILED && !daemon->has_served)
			daemon_give_up(daemon, &outcome->error);
		else
			retry_later(task, &outcome->error);
	}
}

static json_t *face_settings(const struct face_config *face)
{
	json_t *settings =
		json_pack("{ss ss* ss* ss sb sb sb}", "name", face->name, "port", face->port,
	                  "remote", face->remote, "persistency", "permanent", "peer", face->peer,
	                  "costly", face->costly, "congestion_marking", face->congestion_marking);
	json_t *others = json_array();

	set_flag(settings, "reliability", face->reliability);
	for (size_t i = 0; i < face->other_addresses.count; i++)
		json_array_append_new(others, json_string(face->other_addresses.items[i]));
	json_object_set_new(settings, "other_addresses", others);
	if (face->mtu)
		set_number(settings, "mtu", face->mtu);
	if (face->capacity)
		set_number(settings, "capacity_bps", face->capacity);
	if (face->marking_interval)
		set_number(settings, "marking_interval", face->marking_interval);
	if (face->marking_threshold)
		set_number(settings, "marking_threshold", face->marking_threshold);
	return settings;
}

json_t *configured_settings_in_full(const struct face_config *face)
{
	json_t *settings = face_settings(face);

	json_object_update_missing_new(
		settings, json_pack("{si si sI sI}", "mtu", NDN_PACKET_MAX, "capacity_bps", 0,
	                            "marking_interval", (json_int_t)MARKING_DEFAULTS.interval,
	                            "marking_threshold", (json_int_t)MARKING_DEFAULTS.threshold));
	return settings;
}

static void on_sibling_resolved(void *context, const char *uri, const struct error *error)
{
	struct task *task = context;
	struct daemon *daemon = task->daemon;

	daemon->configured->sibling_lookup = NULL;
	if (!uri) {
		struct error reason = *error;

		fail_within(&reason, "sibling");
		retry_later(task, &reason);
		return;
	}
	policy_params(daemon)->sibling_identity = face_identity(uri);
	policy_push(daemon);
	task->is_done = true;
	serve_if_all_tried(daemon);
}

static void on_turn(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct task *task = context;
	struct daemon *daemon = task->daemon;

	if (task->config)
		face_setup_start(daemon, SETUP_ADOPT, face_settings(task->config), on_face_reached,
		                 task);
	else
		daemon->configured->sibling_lookup = lookup_start(
			daemon->resolver, daemon->config->sibling, on_sibling_resolved, task);
}

void configured_create(struct daemon *daemon)
{
	const struct config *config = daemon->config;
	size_t count = config->faces.count + (config->sibling != NULL);
	struct configured *configured =
		allocate_zeroed(sizeof(*configured) + count * sizeof(struct task));

	configured->count = count;
	configured->patience = must_have(evtimer_new(daemon->base, on_patience_over, daemon));
	for (size_t i = 0; i < count; i++) {
		struct task *task = &configured->tasks[i];

		task->daemon = daemon;
		task->config = i < config->faces.count ? &config->faces.items[i] : NULL;
		task->timer = must_have(evtimer_new(daemon->base, on_turn, task));
	}
	daemon->configured = configured;
}

void configured_destroy(struct daemon *daemon)
{
	struct configured *configured = daemon->configured;

	if (!configured)
		return;
	face_setups_abort_for(daemon, on_face_reached);
	lookup_cancel(configured->sibling_lookup);
	event_free(configured->patience);
	for (size_t i = 0; i < configured->count; i++)
		event_free(configured->tasks[i].timer);
	free(configured);
	daemon->configured = NULL;
}

void configured_skip(struct daemon *daemon, const char *face_name)
{
	for (size_t i = 0; i < daemon->config->faces.count; i++)
		if (strcmp(daemon->config->faces.items[i].name, face_name) == 0)
			daemon->configured->tasks[i].is_done = true;
}

void configured_start(struct daemon *daemon)
{
	struct configured *configured = daemon->configured;

	for (size_t i = 0; i < configured->count; i++)
		if (!configured->tasks[i].is_done)
			event_active(configured->tasks[i].timer, EV_TIMEOUT, 0);
	timer_start(configured->patience, FIRST_TRY_PATIENCE);
	serve_if_all_tried(daemon);
}

bool configured_is_installed(const struct daemon *daemon, size_t face)
{
	return daemon->configured->tasks[face].is_done;
}
