#include "daemon/face_setup.h"

#include "common/endpoint.h"
#include "daemon/resolver.h"
#include "support/memory.h"

#define CONNECT_TIMEOUT (4 * SECOND)
/* A permanent face keeps connecting by itself, so we wait only long enough for a nearby peer. */
#define CONNECT_GRACE (300 * MILLISECOND)

struct face_setup {
	struct daemon *daemon;
	LIST_ENTRY(face_setup) of_daemon;
	enum face_setup_mode mode;
	json_t *settings;
	face_setup_done *done;
	void *context;

	struct lookup *lookup;
	struct event *timer;
	uint64_t awaited_face;
	struct face_outcome outcome;
};

static void finish(struct face_setup *setup, enum status status)
{
	LIST_REMOVE(setup, of_daemon);
	lookup_cancel(setup->lookup);
	event_free(setup->timer);
	setup->outcome.status = status;
	setup->done(setup->context, &setup->outcome);
	json_decref(setup->outcome.face);
	json_decref(setup->settings);
	free(setup);
}

static bool is_permanent(const json_t *face)
{
	return strcmp(get_text(face, "persistency"), "permanent") == 0;
}

/* True for faces that start down: TCP must connect, and UDP on a port must find its next hop. */
static bool comes_up_shortly(const json_t *face)
{
	return strncmp(get_text(face, "remote"), has_member(face, "port") ? "udp" : "tcp", 3) == 0;
}

static void end_waiting(struct face_setup *setup)
{
	struct face_outcome *outcome = &setup->outcome;

	json_decref(outcome->face);
	enum status status =
		face_get(setup->daemon, setup->awaited_face, &outcome->face, &outcome->error);

	if (status == STATUS_OK && !get_flag(outcome->face, "up") && !is_permanent(outcome->face)) {
		face_destroy(setup->daemon, setup->awaited_face, &outcome->error);
		status = STATUS_NOT_FOUND;
	}
	if (status == STATUS_NOT_FOUND)
		status = REFUSE(STATUS_UNREACHABLE, &outcome->error,
		                "cannot connect to %s; check that a forwarder listens there",
		                get_text(setup->settings, "remote"));
	finish(setup, status);
}

static void reach_face(struct face_setup *setup)
{
	struct face_outcome *outcome = &setup->outcome;
	struct daemon *daemon = setup->daemon;

	if (setup->mode == SETUP_FIND) {
		outcome->existed = true;
		finish(setup, face_find(daemon, get_text(setup->settings, "remote"), &outcome->face,
		                        &outcome->error));
		return;
	}
	enum status status = face_create(daemon, setup->settings, &outcome->face, &outcome->existed,
	                                 &outcome->error);
	uint64_t id = get_number(outcome->face, "id");

	if (status == STATUS_OK && outcome->existed && setup->mode == SETUP_ADOPT) {
		json_decref(outcome->face);
		status = face_update(daemon, id, setup->settings, &outcome->face, &outcome->error);
	}
	if (status != STATUS_OK || outcome->existed || get_flag(outcome->face, "up") ||
	    !comes_up_shortly(outcome->face)) {
		finish(setup, status);
		return;
	}
	setup->awaited_face = id;
	timer_start(setup->timer, is_permanent(outcome->face) ? CONNECT_GRACE : CONNECT_TIMEOUT);
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct face_setup *setup = context;

	if (setup->awaited_face)
		end_waiting(setup);
	else
		reach_face(setup);
}

static void on_resolved(void *context, const char *uri, const struct error *error)
{
	struct face_setup *setup = context;

	setup->lookup = NULL;
	if (!uri) {
		setup->outcome.error = *error;
		finish(setup, STATUS_UNREACHABLE);
		return;
	}
	set_text(setup->settings, "remote", uri);
	reach_face(setup);
}

void face_setup_start(struct daemon *daemon, enum face_setup_mode mode, json_t *settings,
                      face_setup_done *done, void *context)
{
	struct face_setup *setup = allocate_zeroed(sizeof(*setup));
	const char *remote = get_text(settings, "remote");
	struct endpoint endpoint;

	*setup = (struct face_setup){.daemon = daemon,
	                             .mode = mode,
	                             .settings = settings,
	                             .done = done,
	                             .context = context};
	setup->timer = must_have(evtimer_new(daemon->base, on_timer, setup));
	if (!has_member(settings, "persistency"))
		set_text(settings, "persistency", "permanent");
	LIST_INSERT_HEAD(&daemon->face_setups, setup, of_daemon);
	/* A URI that does not parse is passed on unresolved, for the data plane to explain. */
	if (endpoint_parse(remote, &endpoint, &setup->outcome.error))
		setup->lookup = lookup_start(daemon->resolver, remote, on_resolved, setup);
	else
		event_active(setup->timer, EV_TIMEOUT, 0);
}

void face_setups_notice(struct daemon *daemon, enum face_event event, const json_t *face)
{
	struct face_setup *setup;

	if (event != FACE_EVENT_DESTROYED && !get_flag(face, "up"))
		return;
	LIST_FOREACH(setup, &daemon->face_setups, of_daemon)
		if (setup->awaited_face == get_number(face, "id"))
			event_active(setup->timer, EV_TIMEOUT, 0);
}

void face_setups_abort_for(struct daemon *daemon, face_setup_done *done)
{
	for (struct face_setup *setup = LIST_FIRST(&daemon->face_setups), *next; setup;
	     setup = next) {
		next = LIST_NEXT(setup, of_daemon);
		if (!done || setup->done == done)
			finish(setup,
			       REFUSE(STATUS_NOT_SERVING, &setup->outcome.error,
			              "the data plane has stopped; try again once it is back"));
	}
}

void face_setups_abort(struct daemon *daemon)
{
	face_setups_abort_for(daemon, NULL);
}
