#include "daemon/management/management.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <unistd.h>

#include "daemon/link.h"
#include "daemon/management/commands.h"
#include "daemon/management/datasets.h"
#include "daemon/management/notifications.h"
#include "daemon/management/validator.h"
#include "daemon/readvertise/readvertise.h"
#include "daemon/routes.h"
#include "support/memory.h"

/* With this much unsent, no more Interests are read until it has gone. */
#define BACKLOG_MAX MIB

static bool is_topic(struct span module, struct span verb, const char *wanted_module,
                     const char *wanted_verb)
{
	return span_equal(module, text_span(wanted_module)) &&
	       span_equal(verb, text_span(wanted_verb));
}

static void serve_command(struct management *management, const struct query *query,
                          struct span module, struct span verb)
{
	const struct command_kind *kind = command_kinds;

	/* No reply could match it, since nobody can know a reply's digest beforehand. */
	if (name_has_digest(&query->interest.name)) {
		reply_nack(management, query);
		return;
	}
	while (kind->module && !is_topic(module, verb, kind->module, kind->verb))
		kind++;
	command_serve(management, kind, query);
}

static void dispatch(struct management *management, struct query *query)
{
	struct tlv scope, nfd, module, verb;

	query->rest = name_base(&query->interest.name);
	query->is_remote = management->daemon->config->trust.anchors.count > 0 &&
	                   name_starts_with(query->rest, remote_rib_prefix);
	if (!query->is_remote && !name_starts_with(query->rest, management_prefix)) {
		reply_nack(management, query); /* a forwarding hint or NextHopFaceId led it here */
		return;
	}
	if (!tlv_next(&query->rest, &scope) || !tlv_next(&query->rest, &nfd) ||
	    !tlv_next(&query->rest, &module) || !tlv_next(&query->rest, &verb)) {
		reply_nack(management, query);
		return;
	}
	if (query->is_remote) { /* datasets are for local faces */
		serve_command(management, query, module.value, verb.value);
		return;
	}
	if (is_topic(module.value, verb.value, "faces", "events")) {
		notifications_serve(management, query);
		return;
	}
	for (const struct dataset *dataset = datasets; dataset->module; dataset++) {
		if (is_topic(module.value, verb.value, dataset->module, dataset->verb)) {
			dataset_serve(management, dataset, query);
			return;
		}
	}
	serve_command(management, query, module.value, verb.value);
}

static void handle_frame(struct management *management, struct span wire)
{
	struct lp_frame frame;
	struct query query;

	if (lp_parse(wire, &frame) != PARSE_OK)
		return;
	if ((frame.headers.fields & LP_NACK) ||
	    interest_parse(frame.payload, &query.interest) != PARSE_OK) {
		validator_hear(management->validator, &frame);
		readvertise_hear(management->daemon, &frame);
		return;
	}
	query.headers = frame.headers;

	struct span certificate = readvertise_certificate_for(management->daemon, &query.interest);

	if (certificate.length > 0)
		reply_encoded_data(management, &query, certificate);
	else
		dispatch(management, &query);
}

static void on_ready(struct bufferevent *stream, void *context)
{
	struct management *management = context;
	struct evbuffer *input = bufferevent_get_input(stream);

	while (evbuffer_get_length(bufferevent_get_output(stream)) < BACKLOG_MAX) {
		size_t length = evbuffer_get_length(input);
		const uint8_t *bytes = evbuffer_pullup(input, -1);
		size_t size = length ? lp_stream_frame_size((struct span){bytes, length}) : 0;

		if (size > LP_FRAME_MAX)
			link_break(management->daemon->link);
		if (size == 0 || size > length || link_is_broken(management->daemon->link))
			return;
		handle_frame(management, (struct span){bytes, size});
		evbuffer_drain(input, size);
	}
}

static void on_ended(struct bufferevent *stream UNUSED, short what UNUSED, void *context)
{
	const struct management *management = context;

	link_break(management->daemon->link);
}

enum status management_start(struct daemon *daemon, struct error *error)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) != 0)
		return REFUSE(STATUS_FAILED, error, "cannot make the management face: %s",
		              strerror(errno));
	struct management *management = allocate_zeroed(sizeof(*management));
	int descriptor = ends[1];

	management->daemon = daemon;
	management->snapshots = snapshots_create(daemon->base);
	management->notifications = notifications_create();
	management->validator = validator_create(management);
	management->stream =
		must_have(bufferevent_socket_new(daemon->base, ends[0], BEV_OPT_CLOSE_ON_FREE));
	bufferevent_setcb(management->stream, on_ready, on_ready, on_ended, management);
	bufferevent_setwatermark(management->stream, EV_READ, 0, 4 * LP_FRAME_MAX);
	bufferevent_enable(management->stream, EV_READ);
	daemon->management = management;

	enum status status =
		link_exchange(daemon->link, "management", NULL, NULL, &descriptor, error);

	close(ends[1]);
	return status;
}

void management_stop(struct daemon *daemon)
{
	struct management *management = daemon->management;

	if (!management)
		return;
	validator_destroy(management->validator);
	bufferevent_free(management->stream);
	snapshots_destroy(management->snapshots);
	notifications_destroy(management->notifications);
	free(management);
	daemon->management = NULL;
}
