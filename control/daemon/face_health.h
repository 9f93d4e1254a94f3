/*
 * Logs when a face that the operator set up goes down, stops answering, or recovers. Faces that
 * applications and clients open are left out, since they come and go all day.
 */
#pragma once

#include "daemon/daemon.h"

/* Looks at every face. Call it regularly: only the counters show that answers have stopped. */
void face_health_check_all(struct daemon *daemon, uint64_t now);
/* Looks at one face after an event, so that an outage between two regular checks is seen. */
void face_health_check(struct daemon *daemon, uint32_t face, uint64_t now);
