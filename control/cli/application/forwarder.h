/* Which forwarder a command connects to as an application. */
#pragma once

#include "cli/client.h"
#include "common/endpoint.h"

#define FORWARDER_OPTION(uri)                                                          \
	{                                                                              \
		"forwarder", OPTION_TEXT, (uri), "URI",                                \
			"such as unix:///run/nfd/nfd.sock (that of the running cache)" \
	}

/* The Unix socket of the cache that the call means. */
bool forwarder_of_cache(const struct control_call *call, struct endpoint *endpoint,
                        struct error *error);

/*
 * The first of: `uri` if it is not NULL, a cache whose run directory was named,
 * $NDN_CLIENT_TRANSPORT, a cache in a default run directory, and NFD's usual socket. Exits after
 * explaining a wrong `uri`.
 */
bool forwarder_choose(const struct command_spec *command, const struct control_call *call,
                      const char *uri, struct endpoint *endpoint, struct error *error);
