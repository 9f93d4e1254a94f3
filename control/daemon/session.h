/*
 * brink-control's connection to the data plane. It waits for one to listen, and starts it or, if it
 * already runs, recovers the earlier state. It reconnects whenever the connection breaks.
 */
#pragma once

#include "daemon/daemon.h"

void session_start(struct daemon *daemon);
/* Disconnects; the data plane goes on forwarding. */
void session_stop(struct daemon *daemon);
