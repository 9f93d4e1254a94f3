/* Callers at ws:// listeners, from their connection to their face. */
#include <sys/epoll.h>
#include <unistd.h>

#include "worker/faces/sockets.h"
#include "worker/faces/websocket_frames.h"

#define REQUEST_TIMEOUT (10 * SECOND)

/* A request follows its connection at once, so the oldest of this many is not in earnest. */
enum { HANDSHAKES_MAX = 1024 };

/* Its request stays in the kernel's buffer until it is whole. */
struct handshake {
	struct epoll_watch watch;
	struct sockaddr_storage caller;
	uint64_t deadline;
	bool has_input, has_hung_up;
	TAILQ_ENTRY(handshake) in_server;
};

struct websocket_server {
	TAILQ_HEAD(, handshake) handshakes; /* the oldest first */
	unsigned count;
	bool has_input;
};

bool websocket_server_create(struct sockets *sockets)
{
	if (sockets->websocket_server)
		return true;
	sockets->websocket_server = calloc(1, sizeof(struct websocket_server));
	if (sockets->websocket_server)
		TAILQ_INIT(&sockets->websocket_server->handshakes);
	return sockets->websocket_server != NULL;
}

static void forget(struct websocket_server *server, struct handshake *handshake)
{
	TAILQ_REMOVE(&server->handshakes, handshake, in_server);
	server->count--;
	free(handshake);
}

static void turn_away(struct sockets *sockets, struct handshake *handshake)
{
	sockets->counters->websocket_requests_refused++;
	close(handshake->watch.descriptor);
	forget(sockets->websocket_server, handshake);
}

static void on_input(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	struct handshake *handshake = OWNER_OF(watch, struct handshake, watch);

	handshake->has_hung_up |= (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0;
	handshake->has_input = sockets->websocket_server->has_input = true;
}

void websocket_server_greet(struct sockets *sockets, int connection,
                            const struct sockaddr_storage *caller)
{
	struct websocket_server *server = sockets->websocket_server;
	struct handshake *handshake =
		connection < sockets->descriptor_limit ? malloc(sizeof(*handshake)) : NULL;

	if (server->count == HANDSHAKES_MAX || (!handshake && server->count > 0))
		turn_away(sockets, TAILQ_FIRST(&server->handshakes));
	if (handshake)
		*handshake = (struct handshake){
			{connection, on_input}, *caller, sockets->now + REQUEST_TIMEOUT};
	if (!handshake || !sockets_watch(sockets, &handshake->watch, STREAM_EVENTS)) {
		sockets->counters->connections_refused++;
		close(connection);
		free(handshake);
		return;
	}
	TAILQ_INSERT_TAIL(&server->handshakes, handshake, in_server);
	server->count++;
}

/* A new connection's buffer has room for any response. */
static void respond(int connection, const char *response)
{
	send(connection, response, strlen(response), MSG_NOSIGNAL);
}

/* As NFD writes it. Behind a proxy, the port is that of the proxy's connection. */
static void format_remote(struct face *face)
{
	char uri[ENDPOINT_TEXT_MAX];

	face_format_address(uri, ENDPOINT_WS, &face->address);
	snprintf(face->remote, ENDPOINT_TEXT_MAX, "wsclient%.100s", strchr(uri, ':'));
}

/* Takes the connection over. */
static bool admit(struct sockets *sockets, int connection, const struct net_end *client,
                  const struct websocket_answer *answer)
{
	struct new_face made = face_begin(sockets, &stream_transport, ON_DEMAND,
	                                  answer->is_local ? FACE_LOCAL : 0);
	struct websocket *websocket = made.face ? websocket_create(sockets->now) : NULL;

	if (!websocket) {
		respond(connection, "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n"
		                    "Content-Length: 0\r\n\r\n");
		close(connection);
		return false;
	}
	made.face->stream.websocket = websocket;
	if (!stream_attach(sockets, made.face, connection)) {
		websocket_free(websocket);
		return false;
	}
	respond(connection, answer->response);
	net_end_to_socket(client, &made.face->address);
	format_remote(made.face);
	if (answer->origin[0])
		made.face->credentials = json_pack("{ss}", "origin", answer->origin);
	face_publish(sockets, made);
	return true;
}

static void answer_if_whole(struct sockets *sockets, struct handshake *handshake)
{
	int connection = handshake->watch.descriptor;
	uint8_t request[WEBSOCKET_REQUEST_MAX];
	ssize_t length = recv(connection, request, sizeof(request), MSG_PEEK);
	struct websocket_answer answer;
	struct net_end client;

	net_end_from_socket(&client, (const struct sockaddr *)&handshake->caller);

	enum websocket_verdict verdict = websocket_answer_request(
		&sockets->websocket_access, &client.ip,
		(struct span){request, (size_t)GREATER(length, 0)}, &answer);

	handshake->has_input = false;
	if (verdict == WEBSOCKET_INCOMPLETE) {
		if (handshake->has_hung_up)
			turn_away(sockets, handshake);
		return;
	}
	recv(connection, request, answer.request_length, 0);
	if (verdict == WEBSOCKET_REFUSED) {
		respond(connection, answer.response);
		turn_away(sockets, handshake);
		return;
	}
	client.ip = answer.client;
	sockets->counters->connections_refused += !admit(sockets, connection, &client, &answer);
	forget(sockets->websocket_server, handshake);
}

void websocket_server_answer(struct sockets *sockets)
{
	struct websocket_server *server = sockets->websocket_server;

	if (!server->has_input)
		return;
	server->has_input = false;
	for (struct handshake *at = TAILQ_FIRST(&server->handshakes), *next; at; at = next) {
		next = TAILQ_NEXT(at, in_server);
		if (at->has_input)
			answer_if_whole(sockets, at);
	}
}

void websocket_server_tick(struct sockets *sockets)
{
	struct handshake *oldest = TAILQ_FIRST(&sockets->websocket_server->handshakes);

	for (struct handshake *next; oldest && oldest->deadline <= sockets->now; oldest = next) {
		next = TAILQ_NEXT(oldest, in_server);
		turn_away(sockets, oldest);
	}
}
