#include "cli/application/forwarder.h"

#include <stdlib.h>
#include <unistd.h>

#include "cli/report.h"
#include "client/channel.h"

#define NFD_SOCKET "/run/nfd/nfd.sock"

bool forwarder_of_cache(const struct control_call *call, struct endpoint *endpoint,
                        struct error *error)
{
	json_t *status = call_ask(call, json_pack("{ss}", "op", "show status"), error);
	const json_t *channels = value_at(status, "channels");
	const char *uri = NULL;

	for (size_t i = 0; i < json_array_size(channels) && !uri; i++) {
		const char *channel = json_string_value(json_array_get(channels, i));

		uri = channel && strncmp(channel, "unix:", 5) == 0 ? channel : NULL;
	}
	bool is_found = status &&
	                (uri ? endpoint_parse(uri, endpoint, error)
	                     : fail(error, "the cache has no unix:// socket; add one to `listen`"));

	json_decref(status);
	return is_found;
}

static bool parse_socket(const char *uri, struct endpoint *endpoint, struct error *error)
{
	return endpoint_parse(uri, endpoint, error) &&
	       (endpoint_is_socket(endpoint) ||
	        fail(error, "'%.300s' is no unix://, tcp:// or udp:// address", uri));
}

bool forwarder_choose(const struct command_spec *command, const struct control_call *call,
                      const char *uri, struct endpoint *endpoint, struct error *error)
{
	const char *transport = getenv("NDN_CLIENT_TRANSPORT");

	if (uri && call->run_dir)
		usage_error(command, "give either --forwarder or --run-dir");
	if (uri && !parse_socket(uri, endpoint, error))
		usage_error(command, "--forwarder: %s", error->text);
	if (uri)
		return true;
	if (call->run_dir || getenv("BRINK_RUN_DIR"))
		return forwarder_of_cache(call, endpoint, error);
	if (transport && *transport)
		return parse_socket(transport, endpoint, error) ||
		       fail_within(error, "NDN_CLIENT_TRANSPORT");
	return forwarder_of_cache(call, endpoint, error) ||
	       (access(NFD_SOCKET, F_OK) == 0 &&
	        endpoint_parse("unix://" NFD_SOCKET, endpoint, error));
}
