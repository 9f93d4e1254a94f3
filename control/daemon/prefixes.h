/* Chooses the prefixes that the data plane keeps accounts for, and gives it their rules. */
#pragma once

#include "daemon/daemon.h"

/* Once the routes of an earlier brink-control are back, and before a snapshot is loaded. */
void prefixes_start(struct daemon *daemon);
void prefixes_stop(struct daemon *daemon);

/* After a change of the routes or the configuration. It does nothing before prefixes_start. */
void prefixes_update(struct daemon *daemon);
