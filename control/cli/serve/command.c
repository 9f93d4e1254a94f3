/* brink serve */
#include <signal.h>
#include <stdlib.h>

#include "cli/application/forwarder.h"
#include "cli/commands.h"
#include "cli/report.h"
#include "cli/serve/server.h"
#include "client/registration.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/stop.h"
#include "common/units.h"
#include "ndn/uri.h"

enum { DEFAULT_SEGMENT_SIZE = 8000, PREFIX_MAX = 1024 };

static bool register_prefix(struct connection *connection, struct span prefix, struct error *error)
{
	uint8_t wire[NDN_PACKET_MAX];
	char uri[NAME_URI_MAX];
	struct tlv_writer command = tlv_writer_on(wire, sizeof(wire));

	registration_encode(&command, prefix, connection->channel->is_local, clock_unix());
	return connection_command(connection, tlv_written(&command), error) ||
	       fail_within(error, "cannot register %s", name_to_uri(prefix, uri, sizeof(uri)));
}

static void log_ready(const struct connection *connection, const struct publisher *publisher)
{
	char prefix[NAME_URI_MAX], forwarder[ENDPOINT_TEXT_MAX];

	endpoint_format(&connection->endpoint, forwarder);
	log_info("ready: serving %s as %s through %s", publisher->tree.real_path,
	         name_to_uri(publisher->prefix, prefix, sizeof(prefix)), forwarder);
}

/* False only after a signal to stop. A forwarder that is starting may not take commands yet. */
static bool reconnect(struct connection *connection, struct span prefix)
{
	struct error error, logged = {""};

	while (!stop_requested() && connection_reopen(connection, NEVER, &error)) {
		if (register_prefix(connection, prefix, &error))
			return true;
		if (!stop_requested() && strcmp(error.text, logged.text) != 0)
			log_warning("%s; trying again", error.text);
		logged = error;
	}
	return false;
}

static bool serve(const struct endpoint *forwarder, struct publisher *publisher,
                  struct error *error)
{
	struct connection connection = {0};
	bool has_started = connection_open(&connection, forwarder, error) &&
	                   register_prefix(&connection, publisher->prefix, error);

	for (bool is_connected = has_started; is_connected;) {
		log_ready(&connection, publisher);
		if (server_run(&connection, publisher, error))
			break;
		log_warning("%s; connecting again", error->text);
		is_connected = reconnect(&connection, publisher->prefix);
	}
	connection_close(&connection);
	return has_started || stop_requested();
}

static struct span parse_prefix(const struct command_spec *command, const char *uri,
                                uint8_t bytes[PREFIX_MAX])
{
	struct tlv_writer writer = tlv_writer_on(bytes, PREFIX_MAX);
	const char *fault = name_from_uri(&writer, uri);
	struct name name;

	if (!fault && (writer.overflow || name_parse(tlv_written(&writer), &name) != PARSE_OK))
		fault = "it is too long";
	if (fault)
		usage_error(command, "--prefix: '%.100s' is not a name: %s", uri, fault);
	return tlv_written(&writer);
}

static void report(const struct control_call *call, const struct publisher *publisher)
{
	json_t *result = json_pack("{sI sI}", "segments", (json_int_t)publisher->segments, "bytes",
	                           (json_int_t)publisher->bytes);

	if (call->json)
		print_json(result);
	else
		log_info("stopped, having served %s", format_size(publisher->bytes).text);
	json_decref(result);
}

int command_serve(int argc, char **argv)
{
	static uint8_t prefix_bytes[PREFIX_MAX];
	static struct publisher publisher = {.segment_size = DEFAULT_SEGMENT_SIZE};
	struct control_call call = {0};
	const char *prefix = NULL, *uri = NULL;
	const struct option_spec options[] = {
		{"prefix", OPTION_TEXT, &prefix, "P", "the name of DIR", .required = true},
		{"segment-size", OPTION_SIZE, &publisher.segment_size, "SIZE",
	         "bytes of a file in each packet, up to 8192 (8000)"},
		{"quiet", OPTION_FLAG, &publisher.is_quiet, NULL, "log no requests", 'q'},
		FORWARDER_OPTION(&uri),
		CALL_OPTIONS(&call),
		{0},
	};
	const struct command_spec command = {
		"brink serve DIR --prefix P [OPTIONS]",
		"Publishes everything in a directory, until SIGINT or SIGTERM.\n"
		"DIR/a/b gets the name P/a/b, and a new version whenever it changes.",
		"brink serve /srv/films --prefix /films &\nbrink get /films/intro.mp4 -o intro.mp4",
		options,
		1,
		1};
	struct endpoint forwarder;
	struct error error;

	options_parse(&command, argc, argv);
	publisher.prefix = parse_prefix(&command, prefix, prefix_bytes);
	if (publisher.segment_size < 1 || publisher.segment_size > SEGMENT_SIZE_MAX)
		usage_error(&command, "--segment-size must be from 1 to %d", SEGMENT_SIZE_MAX);

	bool is_good = forwarder_choose(&command, &call, uri, &forwarder, &error);

	/* Nothing would tell it that the forwarder has forgotten the registration. */
	if (is_good && forwarder.kind == ENDPOINT_UDP)
		usage_error(&command, "serving needs a unix:// or tcp:// forwarder");
	if (is_good && (is_good = tree_init(&publisher.tree, argv[0], &error))) {
		stop_on_signals();
		signal(SIGPIPE, SIG_IGN); /* serving goes on when the log's reader has gone */
		is_good = serve(&forwarder, &publisher, &error);
		tree_destroy(&publisher.tree);
	}
	if (is_good)
		report(&call, &publisher);
	else
		log_error("%s", error.text);
	return is_good ? EXIT_SUCCESS : EXIT_FAILURE;
}
