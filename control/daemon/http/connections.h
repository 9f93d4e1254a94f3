/*
 * Bounds on an HTTP server's clients. libevent 2.1 limits a request's size and silence, but not how
 * many connections there are, nor how long one may trickle.
 */
#pragma once

#include <event2/http.h>

struct http_connections;

struct http_connections *http_connections_bound(struct evhttp *server);
/* After the server has been freed. */
void http_connections_free(struct http_connections *connections);
