/*
 * Applies the configuration file again, whole or not at all. All that can be refused comes first:
 * the file, the keys that need a restart, new faces (made without names or routes, and removed on a
 * refusal) and room in the tables. Only then does anything that carries traffic change.
 */
#pragma once

#include "daemon/socket/server.h"

enum status request_reload(struct socket_request *request);
