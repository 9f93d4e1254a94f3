#include "daemon/session.h"

#include <unistd.h>

#include "api/page.h"
#include "api/protocol.h"
#include "common/clock.h"
#include "daemon/configured.h"
#include "daemon/face_events.h"
#include "daemon/face_health.h"
#include "daemon/face_setup.h"
#include "daemon/journal.h"
#include "daemon/link.h"
#include "daemon/management/management.h"
#include "daemon/multicast.h"
#include "daemon/policy.h"
#include "daemon/prefixes.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/recovery.h"
#include "daemon/routes.h"
#include "daemon/snapshot.h"
#include "daemon/startup.h"
#include "daemon/state.h"
#include "daemon/trust.h"
#include "support/memory.h"

#define RECONNECT_FIRST (2 * MILLISECOND)
#define RECONNECT_LONGEST (50 * MILLISECOND)
#define PAUSE_AFTER_REFUSAL SECOND
#define ROUTE_RETRY_INTERVAL SECOND
/*
 * How long to wait for the snapshot before serving; the rest then loads in the background. After a
 * crash the wait is short, to end the outage.
 */
#define FIRST_LOAD_PATIENCE (3 * SECOND)
#define RECOVERY_LOAD_PATIENCE (200 * MILLISECOND)
#define LOAD_POLL (5 * MILLISECOND)

struct session {
	struct event *reconnect, *load_poll, *tick;
	uint64_t reconnect_delay, load_deadline, next_route_retry;
	bool routes_are_refused; /* and that has been logged */
};

static void detach(struct daemon *daemon)
{
	daemon->is_serving = false;
	event_del(daemon->session->load_poll);
	event_del(daemon->session->tick);
	prefixes_stop(daemon);
	face_setups_abort(daemon);
	snapshot_abort(daemon);
	readvertise_stop(daemon);
	management_stop(daemon);
	configured_destroy(daemon);
	multicast_stop(daemon);
	policy_stop(daemon);
	face_events_stop(daemon);
	faces_stop(daemon);
	rib_destroy(daemon->rib);
	json_array_clear(daemon->refused_routes);
	journal_destroy(daemon->journal);
	if (daemon->page)
		page_close(daemon->page);
	link_close(daemon->link);
	daemon->rib = NULL;
	daemon->journal = NULL;
	daemon->page = NULL;
	daemon->link = NULL;
}

/* The caller is still using the link, so a timer tears the session down later. */
static void on_break(void *context)
{
	struct daemon *daemon = context;

	daemon->is_serving = false;
	daemon->session->reconnect_delay = RECONNECT_FIRST;
	timer_start(daemon->session->reconnect, RECONNECT_FIRST);
}

/* Greets the data plane, starts it if need be, and leaves the shared page in *descriptor. */
static enum status greet(struct daemon *daemon, bool *was_running, int *descriptor,
                         struct error *error)
{
	json_t *hello;
	enum status status = link_exchange(daemon->link, "hello", NULL, &hello, descriptor, error);

	if (status != STATUS_OK)
		return status;
	uint64_t protocol = get_number(hello, "protocol");

	*was_running = get_flag(hello, "started");
	daemon->dataplane_pid = get_number(hello, "pid");
	daemon->started = clock_unix();
	daemon->journal =
		journal_create(run_dir_path(daemon, STATE_FILE).text, get_text(hello, "instance"));
	json_decref(hello);
	if (protocol != PROTOCOL_VERSION)
		return REFUSE(
			STATUS_UNSUPPORTED, error,
			"brink-dataplane is from another version of Brink; restart `brink run`");
	if (*daemon->trust->problem.text && !*was_running && !daemon->has_served)
		return REFUSE(STATUS_MALFORMED, error, "%s", daemon->trust->problem.text);
	if (*daemon->trust->problem.text)
		log_warning("%s", daemon->trust->problem.text);
	if (*was_running)
		return STATUS_OK;
	return link_exchange(daemon->link, "start", startup_arguments(daemon->config), NULL,
	                     descriptor, error);
}

static enum status install_defaults(struct daemon *daemon, bool was_running, struct error *error)
{
	enum status status = STATUS_OK;

	if (was_running) {
		log_warning("%s is missing or of another run, so routes and strategies start again "
		            "from the configuration",
		            run_dir_path(daemon, STATE_FILE).text);
		status = link_call(daemon->link, "routes_set",
		                   json_pack("{s[] sb}", "routes", "replace", true), NULL, error);
	}
	return status == STATUS_OK ? routes_stage_strategies(daemon, error) : status;
}

static enum status start_modules(struct daemon *daemon, bool was_running, struct error *error)
{
	daemon->rib = rib_create();
	configured_create(daemon);
	faces_start(daemon);
	enum status status = face_events_start(daemon, error);

	if (status == STATUS_OK)
		status = readvertise_start(daemon, was_running || daemon->has_served, error);
	if (status != STATUS_OK)
		return status;
	bool is_resumed = was_running && state_restore(daemon);

	policy_start(daemon, is_resumed);
	if (!is_resumed)
		status = install_defaults(daemon, was_running, error);
	if (status != STATUS_OK)
		return status;
	routes_stage_management(daemon);
	multicast_start(daemon);
	rib_expire(daemon->rib, clock_now());
	if (routes_flush(daemon, error) == STATUS_NOT_SERVING)
		return STATUS_NOT_SERVING; /* what only lacks room is offered again later */
	prefixes_start(daemon);
	state_save(daemon);
	return management_start(daemon, error); /* last, since it lets applications in */
}

/* Installs the configured faces once the snapshot has loaded or the wait for it is over. */
static enum status serve_once_loaded(struct daemon *daemon, struct error *error)
{
	bool is_loading;
	enum status status = snapshot_load(daemon, &is_loading, error);

	if (status != STATUS_OK)
		return status;
	if (is_loading && clock_now() < daemon->session->load_deadline)
		timer_start(daemon->session->load_poll, LOAD_POLL);
	else
		configured_start(daemon);
	return STATUS_OK;
}

static void on_load_poll(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct daemon *daemon = context;
	struct error ignored;

	if (serve_once_loaded(daemon, &ignored) != STATUS_OK)
		link_break(daemon->link);
}

static enum status attach(struct daemon *daemon, struct error *error)
{
	bool was_running = false;
	int descriptor = -1;
	enum status status = greet(daemon, &was_running, &descriptor, error);

	if (status == STATUS_OK) {
		daemon->page = page_open(descriptor, error);
		status = daemon->page ? STATUS_OK : STATUS_FAILED;
	}
	if (descriptor >= 0)
		close(descriptor);
	if (status == STATUS_OK)
		status = start_modules(daemon, was_running, error);
	if (status != STATUS_OK)
		return status;
	daemon->has_served |= was_running;
	daemon->session->load_deadline =
		clock_now() + (daemon->has_served ? RECOVERY_LOAD_PATIENCE : FIRST_LOAD_PATIENCE);
	timer_start(daemon->session->tick, daemon->config->estimate_interval);
	return serve_once_loaded(daemon, error);
}

static void on_reconnect(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct daemon *daemon = context;
	struct session *session = daemon->session;
	struct error error;

	detach(daemon);
	daemon->link = link_open(run_dir_path(daemon, DATAPLANE_SOCKET).text, on_break, daemon);
	if (!daemon->link) {
		timer_start(session->reconnect, session->reconnect_delay);
		session->reconnect_delay =
			LESSER(session->reconnect_delay + RECONNECT_FIRST, RECONNECT_LONGEST);
		return;
	}
	if (attach(daemon, &error) == STATUS_OK || link_is_broken(daemon->link))
		return;
	detach(daemon);
	if (!daemon->has_served) {
		daemon_give_up(daemon, &error);
		return;
	}
	/* This configuration has worked before, so the failure may be temporary: try again. */
	log_error("%s", error.text);
	timer_start(session->reconnect, PAUSE_AFTER_REFUSAL);
}

static void maintain_routes(struct daemon *daemon, uint64_t now)
{
	struct session *session = daemon->session;
	struct error error;

	rib_expire(daemon->rib, now);
	if (now >= session->next_route_retry) {
		routes_stage_refused(daemon);
		session->next_route_retry = now + ROUTE_RETRY_INTERVAL;
	}
	enum status status = routes_flush(daemon, &error);

	if (status != STATUS_OK && status != STATUS_NOT_SERVING && !session->routes_are_refused)
		log_warning("%s", error.text);
	session->routes_are_refused = json_array_size(daemon->refused_routes) > 0 &&
	                              (status != STATUS_OK || session->routes_are_refused);
}

static void on_tick(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct daemon *daemon = context;
	uint64_t now = clock_now();

	policy_update(daemon, now);
	face_health_check_all(daemon, now);
	maintain_routes(daemon, now);
	if (!link_is_broken(daemon->link) && journal_wants_rewrite(daemon->journal, now))
		state_save(daemon);
}

void session_start(struct daemon *daemon)
{
	struct session *session = allocate_zeroed(sizeof(*session));

	session->reconnect = must_have(evtimer_new(daemon->base, on_reconnect, daemon));
	session->load_poll = must_have(evtimer_new(daemon->base, on_load_poll, daemon));
	session->tick = must_have(event_new(daemon->base, -1, EV_PERSIST, on_tick, daemon));
	session->reconnect_delay = RECONNECT_FIRST;
	daemon->session = session;
	daemon->refused_routes = json_array();
	timer_start(session->reconnect, 0);
}

void session_stop(struct daemon *daemon)
{
	detach(daemon);
	event_free(daemon->session->reconnect);
	event_free(daemon->session->load_poll);
	event_free(daemon->session->tick);
	free(daemon->session);
	json_decref(daemon->refused_routes);
	daemon->session = NULL;
}
