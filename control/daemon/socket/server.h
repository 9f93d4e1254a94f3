/* Serves requests.h on DIR/control.sock. */
#pragma once

#include "daemon/daemon.h"

struct socket_server;
struct socket_request;

typedef void request_handler(struct socket_request *request);

/* `handle` gets each request once it has been read whole and parsed. */
struct socket_server *server_start(struct daemon *daemon, request_handler *handle,
                                   struct error *error);
/* No request may be waiting for its answer. Accepts NULL. */
void server_stop(struct socket_server *server);

/* What a handler is given. It ends with exactly one request_finish, at once or later. */
struct socket_request {
	struct daemon *daemon;
	json_t *arguments;
	bool is_admin;
	json_t *result; /* an object, empty at first */
	struct error error;
};

void request_finish(struct socket_request *request, enum status status);
/* A success whose result is the JSON in that file, which it takes over. */
void request_finish_with_file(struct socket_request *request, int result);

/* For a handler that passes its client to the data plane, and then lets go instead of finishing. */
int request_socket(const struct socket_request *request);
void request_let_go(struct socket_request *request);
