/* For requests that name a face. */
#pragma once

#include "daemon/face_setup.h"
#include "daemon/socket/server.h"

/*
 * By name, id or any spelling of its URI. `done` gets the request as its context, perhaps at once.
 */
void request_find_face(struct socket_request *request, const char *reference,
                       face_setup_done *done);

/* If the outcome is a failure, finishes the request with it. */
bool request_fails_with(struct socket_request *request, const struct face_outcome *outcome);
