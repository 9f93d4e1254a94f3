/* The cache's snapshot. The data plane reads and writes it when brink-control asks. */
#pragma once

#include "daemon/socket/server.h"

/*
 * Once the policy parameters are pushed, since they rank and limit what comes back. It does not
 * wait, and a later call only asks whether the load goes on.
 */
enum status snapshot_load(struct daemon *daemon, bool *is_loading, struct error *error);

enum status request_cache_save(struct socket_request *request);
/* Ends a request that still waits for its save. */
void snapshot_abort(struct daemon *daemon);
