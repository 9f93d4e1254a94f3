#include "daemon/socket/server.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <unistd.h>

#include "daemon/access.h"
#include "io/socket_file.h"
#include "support/memory.h"
#include "support/requests.h"

/* Others get fewer, so that they cannot lock an administrator out. */
enum { CONNECTIONS_MAX = 128, UNPRIVILEGED_CONNECTIONS_MAX = 32 };
#define STALL_TIMEOUT (30 * SECOND)

struct socket_connection {
	struct socket_request request; /* first, so that a request leads back here */
	struct socket_server *server;
	struct bufferevent *stream;
	LIST_ENTRY(socket_connection) of_server;
};

struct socket_server {
	struct daemon *daemon;
	request_handler *handle;
	struct socket_file file;
	struct evconnlistener *listener;
	LIST_HEAD(, socket_connection) connections;
	unsigned connection_count;
};

static void close_connection(struct socket_connection *connection)
{
	connection->server->connection_count--;
	LIST_REMOVE(connection, of_server);
	bufferevent_free(connection->stream);
	json_decref(connection->request.arguments);
	json_decref(connection->request.result);
	free(connection);
}

static void on_written(struct bufferevent *stream UNUSED, void *connection)
{
	close_connection(connection);
}

static void on_ended(struct bufferevent *stream UNUSED, short what UNUSED, void *connection)
{
	close_connection(connection);
}

static int append_text(const char *text, size_t length, void *output)
{
	return evbuffer_add(output, text, length);
}

/* Takes over `text`. */
static void send_reply(struct socket_request *request, struct evbuffer *text)
{
	struct socket_connection *connection = (struct socket_connection *)request;

	bufferevent_setcb(connection->stream, NULL, on_written, on_ended, connection);
	bufferevent_write_buffer(connection->stream, text);
	evbuffer_free(text);
}

void request_finish(struct socket_request *request, enum status status)
{
	struct evbuffer *text = must_have(evbuffer_new());
	json_t *reply = json_pack("{sb}", "ok", status == STATUS_OK);

	if (status == STATUS_OK) {
		json_object_set(reply, "result", request->result);
	} else {
		set_text(reply, "error", request->error.text);
		set_number(reply, "status", status);
	}
	json_dump_callback(reply, append_text, text, JSON_COMPACT);
	append_text("\n", 1, text);
	json_decref(reply);
	json_object_clear(request->result);
	send_reply(request, text);
}

void request_finish_with_file(struct socket_request *request, int result)
{
	struct evbuffer *text = must_have(evbuffer_new());

	evbuffer_add_printf(text, "{\"ok\":true,\"result\":");
	if (evbuffer_add_file(text, result, 0, -1) != 0)
		must_have(NULL);
	evbuffer_add_printf(text, "}\n");
	send_reply(request, text);
}

int request_socket(const struct socket_request *request)
{
	return bufferevent_getfd(((const struct socket_connection *)request)->stream);
}

void request_let_go(struct socket_request *request)
{
	close_connection((struct socket_connection *)request);
}

static void on_readable(struct bufferevent *stream, void *context)
{
	struct socket_request *request = context;
	struct evbuffer *input = bufferevent_get_input(stream);
	size_t length;
	char *line = evbuffer_readln(input, &length, EVBUFFER_EOL_LF);
	json_error_t fault;

	if (!line && evbuffer_get_length(input) < REQUEST_MAX)
		return;
	/* Nothing can close the connection now, until request_finish has been called. */
	bufferevent_disable(stream, EV_READ);
	if (!line) {
		request_finish(request, REFUSE(STATUS_TOO_LONG, &request->error,
		                               "a request may have at most %d bytes", REQUEST_MAX));
		return;
	}
	request->arguments = json_loadb(line, length, JSON_REJECT_DUPLICATES, &fault);
	free(line);
	if (request->arguments)
		((struct socket_connection *)request)->server->handle(request);
	else
		request_finish(request, REFUSE(STATUS_MALFORMED, &request->error,
		                               "the request is not JSON: %s", fault.text));
}

static void on_accepted(struct evconnlistener *listener UNUSED, evutil_socket_t socket,
                        struct sockaddr *address UNUSED, int length UNUSED, void *context)
{
	struct socket_server *server = context;
	struct daemon *daemon = server->daemon;
	json_t *credentials = access_credentials(socket);
	bool is_admin = access_is_admin(credentials, daemon->admin_gid);
	const struct timeval timeout = to_timeval(STALL_TIMEOUT);

	json_decref(credentials);
	if (server->connection_count >=
	    (is_admin ? CONNECTIONS_MAX : UNPRIVILEGED_CONNECTIONS_MAX)) {
		static const char busy[] =
			"{\"ok\":false,\"status\":503,\"error\":\"brink-control has "
			"too many connections; try again\"}\n";

		send(socket, busy, sizeof(busy) - 1, MSG_NOSIGNAL);
		close(socket);
		return;
	}
	struct socket_connection *connection = allocate_zeroed(sizeof(*connection));

	connection->request = (struct socket_request){
		.daemon = daemon, .is_admin = is_admin, .result = json_object()};
	connection->server = server;
	connection->stream =
		must_have(bufferevent_socket_new(daemon->base, socket, BEV_OPT_CLOSE_ON_FREE));
	LIST_INSERT_HEAD(&server->connections, connection, of_server);
	server->connection_count++;
	bufferevent_setcb(connection->stream, on_readable, NULL, on_ended, connection);
	bufferevent_setwatermark(connection->stream, EV_READ, 0, REQUEST_MAX);
	bufferevent_set_max_single_write(connection->stream, MIB);
	bufferevent_set_timeouts(connection->stream, &timeout, &timeout);
	bufferevent_enable(connection->stream, EV_READ);
}

struct socket_server *server_start(struct daemon *daemon, request_handler *handle,
                                   struct error *error)
{
	struct socket_server *server = allocate_zeroed(sizeof(*server));
	int listener = socket_file_listen(&server->file, run_dir_path(daemon, CONTROL_SOCKET).text,
	                                  SOCK_STREAM, 0666, error);

	if (listener < 0) {
		free(server);
		return NULL;
	}
	server->daemon = daemon;
	server->handle = handle;
	server->listener = must_have(
		evconnlistener_new(daemon->base, on_accepted, server,
	                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, listener));
	return server;
}

void server_stop(struct socket_server *server)
{
	if (!server)
		return;
	socket_file_remove(&server->file);
	evconnlistener_free(server->listener);
	for (struct socket_connection *connection = LIST_FIRST(&server->connections), *next;
	     connection; connection = next) {
		next = LIST_NEXT(connection, of_server);
		close_connection(connection);
	}
	free(server);
}
