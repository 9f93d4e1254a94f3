#include "control_rig.h"

#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/page.h"
#include "daemon/configured.h"
#include "daemon/face_events.h"
#include "daemon/face_setup.h"
#include "daemon/journal.h"
#include "daemon/link.h"
#include "daemon/management/management.h"
#include "daemon/policy.h"
#include "daemon/resolver.h"
#include "daemon/routes.h"
#include "daemon/socket/server.h"
#include "daemon/trust.h"
#include "ndn/lp.h"
#include "security/replay.h"

enum { FACE_SLOTS = 16 };

struct dataplane_link {
	int silent_socket;
};

struct lookup {
	struct event *event;
	lookup_done *done;
	void *context;
};

static struct daemon rig;
static struct dataplane_link the_link;
static int management_socket;
static unsigned answers;

struct dataplane_link *link_open(const char *path UNUSED, void (*on_break)(void *context) UNUSED,
                                 void *context UNUSED)
{
	return &the_link;
}

void link_close(struct dataplane_link *link UNUSED)
{
}

int link_socket(const struct dataplane_link *link)
{
	return link->silent_socket;
}

void link_break(struct dataplane_link *link UNUSED)
{
}

bool link_is_broken(const struct dataplane_link *link UNUSED)
{
	return false;
}

enum status link_exchange(struct dataplane_link *link UNUSED, const char *op, json_t *arguments,
                          json_t **reply, int *descriptor, struct error *error UNUSED)
{
	json_t *face = json_pack("{si ss ss ss ss sb sb si si}", "id", RIG_FACE, "name", "origin",
	                         "remote", "fd://7", "local", "unix:///nfd.sock", "persistency",
	                         "on-demand", "is_local", true, "up", true, "uid", 0, "gid", 0);

	if (descriptor && strcmp(op, "management") == 0)
		management_socket = dup(*descriptor);
	if (reply)
		*reply = json_pack("{sO s[O] s[] s[] s[] s[]}", "face", face, "faces", face,
		                   "entries", "limits", "channels", "ports");
	json_decref(face);
	json_decref(arguments);
	return STATUS_OK;
}

enum status link_call(struct dataplane_link *link, const char *op, json_t *arguments,
                      json_t **reply, struct error *error)
{
	return link_exchange(link, op, arguments, reply, NULL, error);
}

static void end_lookup(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct lookup lookup = *(struct lookup *)context;

	lookup_cancel(context);
	lookup.done(lookup.context, "udp4://192.0.2.1:6363", NULL);
}

struct lookup *lookup_start(struct resolver *resolver UNUSED, const char *uri UNUSED,
                            lookup_done *done, void *context)
{
	struct lookup *lookup = malloc(sizeof(*lookup));

	*lookup = (struct lookup){evtimer_new(rig.base, end_lookup, lookup), done, context};
	event_active(lookup->event, EV_TIMEOUT, 0);
	return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
	if (lookup)
		event_free(lookup->event);
	free(lookup);
}

void request_finish(struct socket_request *request, enum status status)
{
	char *text = json_dumps(request->result, 0);

	REQUIRE(status == STATUS_OK ? text != NULL : request->error.text[0] != 0);
	free(text);
	answers++;
}

void request_finish_with_file(struct socket_request *request UNUSED, int result)
{
	close(result);
	answers++;
}

/* Only a watch uses these two, and the targets ask for none. */
int request_socket(const struct socket_request *request UNUSED)
{
	abort();
}

void request_let_go(struct socket_request *request UNUSED)
{
	abort();
}

static void set_up_once(void)
{
	struct error error;
	int descriptor;

	the_link.silent_socket = eventfd(0, 0);
	rig.base = event_base_new();
	rig.config = config_load(NULL, "/nonexistent", &error);
	rig.page = page_create(1, FACE_SLOTS, &descriptor, &error);
	REQUIRE(rig.config && rig.page);
	rig.config->limits.faces = FACE_SLOTS;
	rig.config->listen.count = 0;
	rig.link = &the_link;
	rig.journal = journal_create("/nonexistent/state", "");
	rig.refused_routes = json_array();
	rig.is_serving = true;
	configured_create(&rig);
}

struct daemon *rig_start(void)
{
	struct error error;

	if (!rig.base)
		set_up_once();
	answers = 0;
	trust_start(&rig);
	/* In memory, so that no file is made. */
	rig.trust->replays = mmap(NULL, sizeof(struct replay_table), PROT_READ | PROT_WRITE,
	                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	REQUIRE(rig.trust->replays != MAP_FAILED);
	rig.rib = rib_create();
	faces_start(&rig);
	REQUIRE(face_events_start(&rig, &error) == STATUS_OK);
	policy_start(&rig, false);
	REQUIRE(routes_stage_strategies(&rig, &error) == STATUS_OK);
	REQUIRE(management_start(&rig, &error) == STATUS_OK);
	routes_stage_management(&rig);
	REQUIRE(routes_flush(&rig, &error) == STATUS_OK);
	return &rig;
}

void rig_manage(struct span frame)
{
	REQUIRE(write(management_socket, frame.bytes, frame.length) == (ssize_t)frame.length);
	event_base_loop(rig.base, EVLOOP_NONBLOCK);
}

static void check_replies(void)
{
	static uint8_t bytes[16 * LP_FRAME_MAX];
	ssize_t length = read(management_socket, bytes, sizeof(bytes));
	struct span rest = {bytes, (size_t)GREATER(length, 0)};
	struct lp_frame frame;
	struct interest certificate_request;
	struct data data;

	for (size_t size;
	     rest.length > 0 && (size = lp_stream_frame_size(rest)) > 0 && size <= rest.length;) {
		REQUIRE(lp_parse((struct span){rest.bytes, size}, &frame) == PARSE_OK);
		REQUIRE((frame.headers.fields & LP_NACK) ||
		        data_parse(frame.payload, &data) != PARSE_MALFORMED ||
		        interest_parse(frame.payload, &certificate_request) == PARSE_OK);
		rest = (struct span){rest.bytes + size, rest.length - size};
	}
}

unsigned rig_finish(struct daemon *daemon)
{
	event_base_loop(daemon->base, EVLOOP_NONBLOCK);
	check_replies();
	face_setups_abort(daemon);
	management_stop(daemon);
	policy_stop(daemon);
	face_events_stop(daemon);
	faces_stop(daemon);
	rib_destroy(daemon->rib);
	trust_stop(daemon);
	event_base_loop(daemon->base, EVLOOP_NONBLOCK);
	close(management_socket);
	return answers;
}
