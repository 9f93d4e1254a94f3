/*
 * The connections of Unix, TCP, WebSocket and management faces: making, losing and remaking them.
 */
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "worker/faces/sockets.h"
#include "worker/faces/websocket_frames.h"
#include "worker/worker.h"

#define CONNECT_TIMEOUT (4 * SECOND)
#define FIRST_RETRY (50 * MILLISECOND)
#define LONGEST_RETRY (2 * SECOND)

static void tune_tcp(int connection)
{
	set_socket_option(connection, IPPROTO_TCP, TCP_NODELAY, 1);
	/* Keeps the queue on this side of the kernel, where it can be seen and marked. */
	set_socket_option(connection, IPPROTO_TCP, TCP_NOTSENT_LOWAT, 128 * 1024);
	set_socket_option(connection, SOL_SOCKET, SO_KEEPALIVE, 1);
	set_socket_option(connection, IPPROTO_TCP, TCP_KEEPIDLE, 30);
	set_socket_option(connection, IPPROTO_TCP, TCP_KEEPINTVL, 10);
	set_socket_option(connection, IPPROTO_TCP, TCP_KEEPCNT, 3);
}

/* With nothing listening, a local port can be given a connection to itself. */
static bool has_connected(const struct face *face, uint32_t events)
{
	return !(events & (EPOLLERR | EPOLLHUP)) && strcmp(face->local, face->remote) != 0;
}

static void on_events(struct sockets *sockets, struct epoll_watch *watch, uint32_t events)
{
	struct face *face = OWNER_OF(watch, struct face, stream.watch);
	struct stream *stream = &face->stream;

	if (stream->state == STREAM_CONNECTING) {
		if (!has_connected(face, events) || !sockets_watch(sockets, watch, STREAM_EVENTS)) {
			stream_end(sockets, face);
			return;
		}
		stream->state = STREAM_OPEN;
		stream->has_connected = true;
		stream->opened = sockets->now;
		face_set_up(sockets, face, true);
	}
	if (stream->state == STREAM_OPEN)
		stream_on_events(sockets, face, events);
}

static bool attach(struct sockets *sockets, struct face *face, int connection,
                   enum stream_state state)
{
	struct sockaddr_storage local = {0};
	socklen_t size = sizeof(local);

	face->stream.watch = (struct epoll_watch){connection, on_events};
	if (!sockets_watch(sockets, &face->stream.watch,
	                   state == STREAM_OPEN ? STREAM_EVENTS : EPOLLOUT)) {
		close(connection);
		return false;
	}
	face->stream.state = state;
	if (getsockname(connection, (struct sockaddr *)&local, &size) == 0 &&
	    local.ss_family != AF_UNIX) {
		tune_tcp(connection);
		face_format_address(face->local,
		                    face->stream.websocket ? ENDPOINT_WS : ENDPOINT_TCP, &local);
	}
	return true;
}

bool stream_attach(struct sockets *sockets, struct face *face, int connection)
{
	return attach(sockets, face, connection, STREAM_OPEN);
}

void stream_aim(struct face *face)
{
	struct sockaddr_storage unbound = {.ss_family = face->address.ss_family};

	face->stream.is_outgoing = true;
	face_format_address(face->remote, ENDPOINT_TCP, &face->address);
	face_format_address(face->local, ENDPOINT_TCP, &unbound);
}

void stream_connect(struct sockets *sockets, struct face *face)
{
	int connection =
		socket(face->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	face->stream.deadline = sockets->now + CONNECT_TIMEOUT;
	if (connection >= 0 &&
	    connect(connection, (struct sockaddr *)&face->address, address_size(&face->address)) <
	            0 &&
	    errno != EINPROGRESS) {
		close(connection);
		connection = -1;
	}
	if (connection < 0 || !attach(sockets, face, connection, STREAM_CONNECTING)) {
		face->stream.watch.descriptor = -1;
		stream_end(sockets, face);
	}
}

static struct face *create_management_face(struct sockets *sockets)
{
	struct new_face made = {0};

	made.face = face_table_reserve(sockets->faces, true, &made.id);
	face_init(sockets, made.face, &stream_transport, PERMANENT,
	          FACE_LOCAL | FACE_LOCAL_FIELDS | FACE_DOWN);
	made.face->marking.enabled = false;
	made.face->stream.is_inspected = true;
	snprintf(made.face->remote, ENDPOINT_TEXT_MAX, "internal://");
	snprintf(made.face->local, ENDPOINT_TEXT_MAX, "internal://");
	return face_publish(sockets, made);
}

bool stream_serve_management(struct sockets *sockets, int connection)
{
	struct face *face = face_table_get(sockets->faces, FACE_MANAGEMENT);

	if (!face)
		face = create_management_face(sockets);
	stream_detach(sockets, face);
	fcntl(connection, F_SETFL, O_NONBLOCK);

	bool is_attached = stream_attach(sockets, face, connection);

	face_set_up(sockets, face, is_attached);
	return is_attached;
}

void stream_detach(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	if (stream->state == STREAM_CLOSED)
		return;
	if (stream->state == STREAM_ENDING)
		TAILQ_REMOVE(&sockets->endings, face, stream.in_endings);
	stream_discard_queues(sockets, face);
	websocket_free(stream->websocket);
	stream->websocket = NULL;
	if (stream->watch.descriptor >= 0) {
		/* Control may still hold a copy of the management face's descriptor. */
		epoll_ctl(sockets->epoll, EPOLL_CTL_DEL, stream->watch.descriptor, NULL);
		close(stream->watch.descriptor);
	}
	stream->state = STREAM_CLOSED;
	registrations_abandon(sockets, face);
}

void stream_end(struct sockets *sockets, struct face *face)
{
	face->stream.state = STREAM_ENDING;
	face->stream.ending_round = sockets->ending_round + 1;
	TAILQ_INSERT_TAIL(&sockets->endings, face, stream.in_endings);
}

static void lose_connection(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;
	bool comes_back = face->persistency == PERMANENT ||
	                  (face->persistency == PERSISTENT && stream->has_connected);

	if (!comes_back) {
		face_destroy(sockets, face);
		return;
	}
	/* A peer that accepts and hangs up at once is not called any faster for that. */
	if (!(face->flags & FACE_DOWN) && sockets->now - stream->opened > LONGEST_RETRY)
		stream->retry_delay = 0;
	stream->retry_delay = GREATER(FIRST_RETRY, LESSER(2 * stream->retry_delay, LONGEST_RETRY));
	stream->deadline = sockets->now + stream->retry_delay;
	stream_detach(sockets, face);
	face_set_up(sockets, face, false);
}

/*
 * An application may send its last Data and leave at once. Its face is kept until the workers have
 * taken everything that was in their queues by then.
 */
bool streams_finish_endings(struct sockets *sockets)
{
	const struct dataplane *dataplane = sockets->dataplane;
	struct face *face = TAILQ_FIRST(&sockets->endings);

	if (LIKELY(!face))
		return false;
	if (face->stream.ending_round > sockets->ending_round) {
		sockets->ending_round++;
		for (unsigned i = 0; i < dataplane->config.node.workers; i++)
			sockets->ending_marks[i] =
				dataplane->workers[i]->inbound.ring.producer.written;
	}
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		if (!packet_queue_released_to(&dataplane->workers[i]->inbound,
		                              sockets->ending_marks[i]))
			return false;
	while ((face = TAILQ_FIRST(&sockets->endings)) &&
	       face->stream.ending_round <= sockets->ending_round)
		lose_connection(sockets, face);
	return true;
}

void stream_tick(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	registrations_tick(sockets, face);
	if (stream->websocket && stream->state == STREAM_OPEN)
		stream_keep_alive(sockets, face);
	byte_queue_trim(&stream->input);
	byte_queue_trim(&stream->waiting);
	byte_queue_trim(&stream->output);
	if (!stream->is_outgoing || sockets->now < stream->deadline)
		return;
	if (stream->state == STREAM_CLOSED)
		stream_connect(sockets, face);
	else if (stream->state == STREAM_CONNECTING)
		stream_end(sockets, face);
}

static void aim_at_peer(struct face *face)
{
	face->flags |= FACE_DOWN | (socket_address_is_loopback(&face->address) ? FACE_LOCAL : 0);
	stream_aim(face);
}

/* A failure shows later, as a face that stays down. */
static bool begin_connecting(struct sockets *sockets, struct face *face,
                             struct error *error __attribute__((unused)))
{
	stream_connect(sockets, face);
	return true;
}

static void send_queued(struct sockets *sockets, struct face *face, struct queued_packet *queued)
{
	if (UNLIKELY(face->stream.is_inspected))
		registrations_send(sockets, face, queued);
	else
		stream_send(sockets, face, queued);
}

const struct transport_ops stream_transport = {
	.has_connections = true,
	.listen = listener_open,
	.aim = aim_at_peer,
	.connect = begin_connecting,
	.send = send_queued,
	.tick = stream_tick,
	.detach = stream_detach,
};
