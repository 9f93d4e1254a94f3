/* The command thread's side of worker/watch.h. */
#pragma once

#include <poll.h>

#include "worker/commands/request.h"
#include "worker/watch.h"

bool serve_watch(struct command_request *request);

/* Fills WATCHES_MAX slots, and returns how long the next poll may last, in its own terms. */
int watches_prepare(const struct dataplane *dataplane, struct pollfd *slots);
/* After that poll: passes trace records on, and ends the watches whose readers have gone. */
void watches_serve(struct dataplane *dataplane, const struct pollfd *slots);
