#include "lab/gen/commands.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/channel_kinds.h"
#include "lab/gen/producer.h"
#include "lab/gen/report.h"

/* Over UDP, a free address of this host can only be meant for us: no cache is there. */
static bool is_free_udp_address(struct channel_spec spec)
{
	struct error ignored;
	spec.listen = true;
	int fd = spec.endpoint.kind == ENDPOINT_UDP ? channel_socket(&spec, &ignored) : -1;
	if (fd >= 0)
		close(fd);
	return fd >= 0;
}

static void print_counters(const struct producer_state *state, bool json)
{
	const struct {
		const char *name;
		uint64_t value;
	} counters[] = {
#define ROW(name) {#name, state->name},
		PRODUCER_COUNTERS(ROW)
#undef ROW
	};
	json_t *object = json ? json_object() : NULL;
	for (size_t i = 0; i < COUNT_OF(counters); i++) {
		if (json)
			json_object_set_new(object, counters[i].name,
			                    json_integer((json_int_t)counters[i].value));
		else
			printf("%" PRIu64 " %s%s", counters[i].value, counters[i].name,
			       i + 1 < COUNT_OF(counters) ? ", " : "\n");
	}
	if (json)
		json_print(object);
}

int command_produce(int argc, char **argv)
{
	static struct gen_workload names;
	struct producer_spec spec = {CHANNEL_DEFAULTS, &names};
	struct workload_options catalog = WORKLOAD_DEFAULTS;
	struct reply_options reply = REPLY_DEFAULTS;
	uint64_t segments = 0;
	bool no_register = false, json = false;
	const struct option_spec table[] = {
		{"prefix", OPTION_TEXT_LIST, &catalog.prefixes, "NAME",
	         "what to serve; may be repeated", .required = true},
		REPLY_OPTIONS(reply),
		{"delay", OPTION_DURATION, &spec.delay, "TIME",
	         "hold every reply for this long (0)"},
		{"segments", OPTION_COUNT, &segments, "N",
	         "end every object after N segments (answer any segment)"},
		{"duration", OPTION_DURATION, &spec.duration, "TIME", "stop after this long"},
		{"no-register", OPTION_FLAG, &no_register, NULL,
	         "send no rib/register; the cache has a route already"},
		CHANNEL_OPTIONS(spec.channel),
		JSON_OPTION(json),
		{0},
	};
	const struct command_spec command = {
		"brink gen produce URI --prefix NAME [OPTIONS]",
		"A test origin, which answers every name under its prefix until it is\n"
		"interrupted. It registers the prefix when it connects to a socket, and\n"
		"reconnects if the cache restarts.\n" URI_HELP,
		"brink gen produce unix:///run/nfd/nfd.sock --prefix /video --size 1024 "
		"--delay 20ms",
		table,
		1,
		1,
	};
	options_parse(&command, argc, argv);

	channel_from_uri(&command, argv[0], &spec.channel);
	require_range(&command, "segments", segments, 0, UINT32_MAX);
	workload_from_options(&command, &catalog, 0, &names);
	spec.reply = reply_from_options(&command, &reply, &names);
	spec.reply.segments = (uint32_t)segments;
	spec.channel.listen = spec.channel.listen || is_free_udp_address(spec.channel);
	spec.registers =
		!no_register && !spec.channel.listen && endpoint_is_socket(&spec.channel.endpoint);

	struct producer_state state = {0};
	struct error error;
	if (!producer_run(&spec, &state, &error))
		return command_failed(&error);
	print_counters(&state, json);
	return EXIT_SUCCESS;
}
