/* Keeps a UDP multicast face, with its routes, on each interface that `multicast` chooses. */
#pragma once

#include "daemon/daemon.h"

/* Once the faces are known. It stages routes, which the caller flushes. */
void multicast_start(struct daemon *daemon);
void multicast_stop(struct daemon *daemon);

/* After a reload: the routes of `before` through these faces give way to the configured ones. */
void multicast_restage_routes(struct daemon *daemon, const struct config *before);
