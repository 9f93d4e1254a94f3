/*
 * Decides whether a face is answering, and logs when one goes down, falls silent or recovers. Faces
 * that applications and clients open are not logged, since they come and go all day.
 */
#pragma once

#include "daemon/daemon.h"

/* Whether a face that is up has stopped answering, or never has. `face` is the data plane's. */
bool face_is_silent(const struct daemon *daemon, const json_t *face);

/* Looks at every face. Call it regularly: only the counters show that answers have stopped. */
void face_health_check_all(struct daemon *daemon, uint64_t now);
/* Looks at one face after an event, so that an outage between two regular checks is seen. */
void face_health_check(struct daemon *daemon, uint32_t face, uint64_t now);
