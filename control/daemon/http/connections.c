#include "daemon/http/connections.h"

#include <event2/bufferevent.h>
#include <sys/queue.h>

#include "daemon/loop.h"
#include "support/memory.h"

enum { CONNECTIONS_MAX = 64, HEADERS_MAX = 16 * 1024 };
#define LIFETIME (10 * SECOND)

struct client {
	struct http_connections *connections;
	struct bufferevent *stream; /* held until `connection` is known */
	struct evhttp_connection *connection;
	struct event *timer;
	TAILQ_ENTRY(client) by_age;
};

struct http_connections {
	TAILQ_HEAD(, client) clients;
	unsigned count; /* of those with a connection */
};

static void forget(struct client *client)
{
	TAILQ_REMOVE(&client->connections->clients, client, by_age);
	if (client->connection)
		client->connections->count--;
	else
		bufferevent_decref(client->stream);
	event_free(client->timer);
	free(client);
}

static void on_closed(struct evhttp_connection *connection UNUSED, void *client)
{
	forget(client);
}

static void hang_up(struct client *client)
{
	struct evhttp_connection *connection = client->connection;

	evhttp_connection_set_closecb(connection, NULL, NULL);
	forget(client);
	evhttp_connection_free(connection);
}

/* The oldest makes way, so that idle clients cannot keep a scraper out. */
static void adopt(struct client *client)
{
	struct http_connections *connections = client->connections;
	void *connection;

	/* Before its first request, a connection shows only as its stream's callback argument. */
	bufferevent_getcb(client->stream, NULL, NULL, NULL, &connection);
	if (!connection) {
		forget(client);
		return;
	}
	bufferevent_decref(client->stream);
	client->connection = connection;
	evhttp_connection_set_closecb(connection, on_closed, client);
	timer_start(client->timer, LIFETIME);
	if (++connections->count > CONNECTIONS_MAX)
		hang_up(TAILQ_FIRST(&connections->clients));
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *context)
{
	struct client *client = context;

	if (client->connection)
		hang_up(client);
	else
		adopt(client);
}

static struct bufferevent *on_accepted(struct event_base *base, void *context)
{
	struct http_connections *connections = context;
	struct client *client = allocate_zeroed(sizeof(*client));

	client->connections = connections;
	client->stream = must_have(bufferevent_socket_new(base, -1, 0));
	client->timer = must_have(evtimer_new(base, on_timer, client));
	bufferevent_incref(client->stream);
	/* libevent goes on reading while it writes a reply. */
	bufferevent_setwatermark(client->stream, EV_READ, 0, (size_t)2 * HEADERS_MAX);
	TAILQ_INSERT_TAIL(&connections->clients, client, by_age);
	/* This runs before the loop next polls, and so before anything is read. */
	event_active(client->timer, EV_TIMEOUT, 0);
	return client->stream;
}

struct http_connections *http_connections_bound(struct evhttp *server)
{
	struct http_connections *connections = allocate_zeroed(sizeof(*connections));

	TAILQ_INIT(&connections->clients);
	evhttp_set_max_headers_size(server, HEADERS_MAX);
	evhttp_set_max_body_size(server, HEADERS_MAX);
	evhttp_set_bevcb(server, on_accepted, connections);
	return connections;
}

void http_connections_free(struct http_connections *connections)
{
	for (struct client *client = TAILQ_FIRST(&connections->clients), *next; client;
	     client = next) {
		next = TAILQ_NEXT(client, by_age);
		forget(client);
	}
	free(connections);
}
