/*
 * Writes what brink-control must remember across its own restart, as records in DIR/state.jsonl;
 * recovery.h reads them back. Faces need no record, since they stay in the data plane, nor do the
 * policy parameters that NFD's commands set, which stay in the shared page.
 *
 * A change is recorded before the workers get it. Every prefix in the file is sent again after a
 * restart, which repairs a change that was cut short without ever emptying the FIB.
 */
#pragma once

#include "daemon/daemon.h"
#include "daemon/rib.h"

#define STATE_FILE "state.jsonl"

void state_note_route(struct daemon *daemon, struct span prefix, const struct route *route);
void state_note_removal(struct daemon *daemon, struct span prefix, const struct route *route);
void state_note_choice(struct daemon *daemon, struct span prefix, enum strategy_id strategy,
                       const char *parameters);
void state_note_capacity(struct daemon *daemon, uint32_t face, uint64_t capacity);
void state_note_policy(struct daemon *daemon);
/* The configured face has been made, with its routes, and is the operator's to change from now. */
void state_note_installed(struct daemon *daemon, const char *face_name);
/* Records daemon->started, so that the uptime goes on across a restart of brink-control. */
void state_note_start(struct daemon *daemon);
