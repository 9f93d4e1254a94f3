#include "daemon/face_events.h"

#include <errno.h>

#include "api/protocol.h"
#include "common/clock.h"
#include "daemon/face_health.h"
#include "daemon/face_setup.h"
#include "daemon/faces.h"
#include "daemon/link.h"
#include "daemon/management/notifications.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/routes.h"
#include "support/memory.h"

enum { EVENTS_AT_ONCE = 256 }; /* so that a flood of them leaves the loop time for other work */

struct face_events {
	struct dataplane_link *subscription;
	struct event *readable;
};

/* Every module that reacts to faces is listed here. */
static void handle_event(struct daemon *daemon, enum face_event event, json_t *face)
{
	json_incref(face); /* it may belong to the record, which is about to release it */
	if (event == FACE_EVENT_DESTROYED)
		faces_forget(daemon, get_number(face, "id"));
	else
		faces_remember(daemon, face);
	if (daemon->management)
		notifications_announce(daemon->management, event, face);
	face_health_check(daemon, (uint32_t)get_number(face, "id"), clock_now());
	face_setups_notice(daemon, event, face);
	readvertise_notice_face(daemon, event, (uint32_t)get_number(face, "id"));
	json_decref(face);
}

static void handle_message(struct daemon *daemon, const json_t *message)
{
	static const char *const names[] = {"created", "destroyed", "up", "down"};

	for (unsigned i = 0; i < COUNT_OF(names); i++)
		if (strcmp(get_text(message, "event"), names[i]) == 0)
			handle_event(daemon, FACE_EVENT_CREATED + i,
			             json_object_get(message, "face"));
}

/* Compares the records with `faces`, and delivers an event for each change that was missed. */
static void catch_up(struct daemon *daemon, const json_t *faces)
{
	json_t *alive = json_object();
	size_t index, count;
	json_t *face;

	json_array_foreach(faces, index, face) {
		const struct face_record *record = faces_record(daemon, get_number(face, "id"));
		bool is_up = get_flag(face, "up");

		json_object_set_new(alive, face_key(get_number(face, "id")).text, json_true());
		if (!record)
			handle_event(daemon, FACE_EVENT_CREATED, face);
		else if (get_flag(record->face, "up") != is_up)
			handle_event(daemon, is_up ? FACE_EVENT_UP : FACE_EVENT_DOWN, face);
	}
	const struct face_record *records = faces_records(daemon, &count);

	/* From the end, since forgetting a face moves only the records after it. */
	for (size_t i = count; i-- > 0;)
		if (!has_member(alive, face_key(records[i].id).text))
			handle_event(daemon, FACE_EVENT_DESTROYED, records[i].face);
	json_decref(alive);
}

static void unsubscribe(struct face_events *events)
{
	event_discard(events->readable);
	link_close(events->subscription);
	events->readable = NULL;
	events->subscription = NULL;
}

static void on_readable(evutil_socket_t socket, short what UNUSED, void *context);

static enum status subscribe(struct daemon *daemon, struct error *error)
{
	struct face_events *events = daemon->face_events;
	json_t *faces;

	unsubscribe(events);
	events->subscription = link_open(run_dir_path(daemon, DATAPLANE_SOCKET).text, NULL, NULL);
	if (!events->subscription ||
	    link_call(events->subscription, "subscribe", NULL, NULL, error) != STATUS_OK ||
	    faces_list(daemon, &faces, error) != STATUS_OK) {
		link_break(daemon->link);
		return REFUSE(STATUS_NOT_SERVING, error, "cannot follow the data plane's faces");
	}
	events->readable = must_have(event_new(daemon->base, link_socket(events->subscription),
	                                       EV_READ | EV_PERSIST, on_readable, daemon));
	event_add(events->readable, NULL);
	catch_up(daemon, faces);
	json_decref(faces);
	return STATUS_OK;
}

static void on_readable(evutil_socket_t socket, short what UNUSED, void *context)
{
	struct daemon *daemon = context;
	struct error error;

	for (unsigned i = 0; i < EVENTS_AT_ONCE; i++) {
		json_t *message = message_receive(socket, NULL, &error);

		if (!message) {
			/* Unless the data plane has gone, it closed this because we fell behind. */
			if (errno != EAGAIN && subscribe(daemon, &error) == STATUS_OK)
				log_info("faces changed faster than their events could be read; "
				         "caught up");
			break;
		}
		handle_message(daemon, message);
		json_decref(message);
	}
	routes_flush(daemon, &error);
}

enum status face_events_start(struct daemon *daemon, struct error *error)
{
	daemon->face_events = allocate_zeroed(sizeof(*daemon->face_events));
	return subscribe(daemon, error);
}

void face_events_stop(struct daemon *daemon)
{
	if (!daemon->face_events)
		return;
	unsubscribe(daemon->face_events);
	free(daemon->face_events);
	daemon->face_events = NULL;
}
