/* The read-only HTTP server: metrics, health, the status page and the reports that it draws. */
#pragma once

#include "daemon/daemon.h"

/* Sets daemon->http, which stays NULL when HTTP is off or the default address cannot be had. */
bool http_start(struct daemon *daemon, struct error *error);
void http_stop(struct daemon *daemon);
