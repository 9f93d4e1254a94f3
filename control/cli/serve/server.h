/* Carries Interests from a connection to a publisher, and its answers back. */
#pragma once

#include "cli/application/connection.h"
#include "cli/serve/publisher.h"

/* True after a signal to stop, and false when the connection ends. */
bool server_run(struct connection *connection, struct publisher *publisher, struct error *error);
