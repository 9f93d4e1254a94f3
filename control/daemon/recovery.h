/*
 * Rebuilds brink-control's state from the records that state.h wrote, and compacts that file.
 * Both touch every module that keeps state, so this sits above them all and the writer below.
 */
#pragma once

#include "daemon/daemon.h"

/* Call it once the faces are known. False if the file is not from this run of the data plane. */
bool state_restore(struct daemon *daemon);

/*
 * Replaces the file with one that holds only the present state. Call routes_flush first: the new
 * file does not name removed prefixes, so a restart could not finish removing them.
 */
void state_save(struct daemon *daemon);
