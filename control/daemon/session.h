/*
 * Control's hold on the data plane. It waits for one to listen, starts it or takes up a running one
 * where an earlier brink-control left off, and begins again whenever the connection breaks.
 */
#pragma once

#include "daemon/daemon.h"

void session_start(struct daemon *daemon);
/* The data plane forwards on. */
void session_stop(struct daemon *daemon);
