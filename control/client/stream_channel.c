/* Unix and TCP: one connection that we made, or several that we accepted. */
#include "client/channel_kinds.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"
#include "io/socket_file.h"

enum { CONNECTIONS_MAX = 64, BUFFER_SIZE = 256 * 1024 };
#define ACCEPT_INTERVAL (5 * MILLISECOND)
/* An accepted peer that reads nothing for this long is dropped, since it holds up the others. */
#define STALL_LIMIT (5 * SECOND)

struct stream_buffer {
	size_t start, end;
	uint8_t bytes[BUFFER_SIZE];
};

struct stream_socket {
	int fd;
	struct peer peer;
	uint64_t stalled_since; /* 0 while it takes what we send */
	const char *ended; /* why, once it is over */
	struct stream_buffer in, out;
};

struct stream_channel {
	struct channel channel;
	struct endpoint endpoint;
	int listener; /* -1 unless listening */
	struct socket_file file;
	uint64_t next_accept;
	uint32_t last_id;
	size_t count, turn;
	struct stream_socket *connections[CONNECTIONS_MAX];
	struct stream_socket *writing; /* chosen by `reserve`; NULL when the peer has gone */
	uint8_t discarded[LP_FRAME_MAX];
};

static struct stream_channel *stream_of(struct channel *channel)
{
	return (struct stream_channel *)channel;
}

static bool add_connection(struct stream_channel *stream, int fd)
{
	struct stream_socket *connection =
		stream->count < CONNECTIONS_MAX ? calloc(1, sizeof(*connection)) : NULL;
	if (!connection) {
		close(fd);
		return false;
	}
	if (stream->endpoint.kind == ENDPOINT_TCP)
		setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
	else
		setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){4 * BUFFER_SIZE}, sizeof(int));
	connection->fd = fd;
	connection->peer.id = ++stream->last_id;
	stream->connections[stream->count++] = connection;
	return true;
}

static void remove_connection(struct stream_channel *stream, size_t index)
{
	close(stream->connections[index]->fd);
	free(stream->connections[index]);
	stream->connections[index] = stream->connections[--stream->count];
}

static void tend_connections(struct stream_channel *stream, uint64_t now)
{
	for (size_t i = stream->count; i-- > 0;) {
		const char *ended = stream->connections[i]->ended;
		if (!ended)
			continue;
		if (stream->listener < 0) {
			stream->channel.is_broken = true;
			fail(&stream->channel.failure, "the connection ended: %s", ended);
		}
		remove_connection(stream, i);
	}
	if (stream->listener < 0 || now < stream->next_accept)
		return;
	stream->next_accept = now + ACCEPT_INTERVAL;
	for (int fd;
	     (fd = accept4(stream->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)) >= 0;) {
		if (!add_connection(stream, fd))
			log_warning("refused a connection: the limit is %d at once",
			            CONNECTIONS_MAX);
	}
}

static void compact(struct stream_buffer *buffer)
{
	memmove(buffer->bytes, buffer->bytes + buffer->start, buffer->end - buffer->start);
	buffer->end -= buffer->start;
	buffer->start = 0;
}

static size_t take_frames(struct channel *channel, struct stream_socket *connection,
                          struct channel_arrival *arrivals)
{
	struct stream_buffer *in = &connection->in;
	size_t count = 0;
	while (count < CHANNEL_BURST) {
		struct span rest = {in->bytes + in->start, in->end - in->start};
		size_t size = lp_stream_frame_size(rest);
		if (size > LP_FRAME_MAX && !connection->ended) {
			channel->malformed++;
			connection->ended = "the other end does not speak NDN";
		}
		if (size == 0 || size > rest.length || size > LP_FRAME_MAX)
			break;
		arrivals[count++] = (struct channel_arrival){{rest.bytes, size}, &connection->peer};
		in->start += size;
	}
	return count;
}

static void note_errno(struct stream_socket *connection)
{
	if (errno != EAGAIN && errno != EINTR)
		connection->ended = strerrordesc_np(errno);
}

static void read_more(struct stream_socket *connection)
{
	struct stream_buffer *in = &connection->in;
	compact(in);
	ssize_t length = recv(connection->fd, in->bytes + in->end, BUFFER_SIZE - in->end, 0);
	if (length > 0)
		in->end += (size_t)length;
	else if (length == 0)
		connection->ended = "the other end closed it";
	else
		note_errno(connection);
}

static size_t stream_receive(struct channel *channel,
                             struct channel_arrival arrivals[CHANNEL_BURST], uint64_t now)
{
	struct stream_channel *stream = stream_of(channel);
	tend_connections(stream, now);
	for (size_t tried = 0; tried < stream->count; tried++) {
		struct stream_socket *connection =
			stream->connections[stream->turn++ % stream->count];
		size_t count = take_frames(channel, connection, arrivals);
		if (count == 0 && !connection->ended) {
			read_more(connection);
			count = take_frames(channel, connection, arrivals);
		}
		if (count > 0)
			return count;
	}
	return 0;
}

static void write_out(const struct stream_channel *stream, struct stream_socket *connection)
{
	struct stream_buffer *out = &connection->out;
	if (out->end == 0)
		return;
	ssize_t length = send(connection->fd, out->bytes, out->end, MSG_NOSIGNAL);
	if (length > 0) {
		out->start = (size_t)length;
		compact(out);
		connection->stalled_since = 0;
	} else if (errno != EAGAIN) {
		note_errno(connection);
	} else if (connection->stalled_since == 0) {
		connection->stalled_since = clock_now();
	} else if (stream->listener >= 0 && clock_now() - connection->stalled_since > STALL_LIMIT) {
		connection->ended = "the other end stopped reading";
	}
}

static struct stream_socket *find_connection(const struct stream_channel *stream,
                                             const struct peer *peer)
{
	for (size_t i = 0; i < stream->count; i++) {
		if (!peer || stream->connections[i]->peer.id == peer->id)
			return stream->connections[i];
	}
	return NULL;
}

static bool stream_has_room(struct channel *channel, const struct peer *to, unsigned frames)
{
	(void)frames;
	const struct stream_socket *connection = find_connection(stream_of(channel), to);
	if (!connection)
		return to != NULL; /* what is owed to a peer that has gone is discarded */
	return connection->out.end + LP_FRAME_MAX <= BUFFER_SIZE;
}

static uint8_t *stream_reserve(struct channel *channel, const struct peer *to)
{
	struct stream_channel *stream = stream_of(channel);
	stream->writing = find_connection(stream, to);
	return stream->writing ? stream->writing->out.bytes + stream->writing->out.end
	                       : stream->discarded;
}

static void stream_commit(struct channel *channel, size_t length)
{
	struct stream_socket *connection = stream_of(channel)->writing;
	if (connection)
		connection->out.end += length;
	else
		channel->unsent++;
}

static void stream_flush(struct channel *channel)
{
	struct stream_channel *stream = stream_of(channel);
	for (size_t i = 0; i < stream->count; i++)
		write_out(stream, stream->connections[i]);
}

static void stream_wait(struct channel *channel, uint64_t until)
{
	struct stream_channel *stream = stream_of(channel);
	struct pollfd sockets[CONNECTIONS_MAX + 1] = {{stream->listener, POLLIN}};
	for (size_t i = 0; i < stream->count; i++) {
		const struct stream_socket *connection = stream->connections[i];
		if (connection->ended)
			return;
		sockets[i + 1] = (struct pollfd){
			connection->fd, connection->out.end > 0 ? POLLIN | POLLOUT : POLLIN};
	}
	channel_poll(sockets, stream->count + 1, until);
	if (sockets[0].revents)
		stream->next_accept = 0;
}

static void stream_close(struct channel *channel)
{
	struct stream_channel *stream = stream_of(channel);
	while (stream->count > 0)
		remove_connection(stream, 0);
	if (stream->listener >= 0)
		close(stream->listener);
	socket_file_remove(&stream->file);
	free(stream);
}

static bool has_local_peer(int fd)
{
	struct sockaddr_storage peer = {0};
	return getpeername(fd, (struct sockaddr *)&peer, &(socklen_t){sizeof(peer)}) == 0 &&
	       (peer.ss_family == AF_UNIX || socket_address_is_loopback(&peer));
}

struct channel *stream_channel_open(const struct channel_spec *spec, struct error *error)
{
	static const struct channel_ops ops = {stream_receive, stream_has_room, stream_reserve,
	                                       stream_commit,  stream_flush,    stream_wait,
	                                       stream_close};
	struct socket_file file = {0};
	int fd = spec->listen && spec->endpoint.kind == ENDPOINT_UNIX
	                 ? socket_file_listen(&file, spec->endpoint.location, SOCK_STREAM, 0666,
	                                      error)
	                 : channel_socket(spec, error);
	if (fd < 0)
		return NULL;
	struct stream_channel *stream = calloc(1, sizeof(*stream));
	if (stream) {
		stream->channel = (struct channel){
			.ops = &ops, .mtu = LP_FRAME_MAX, .is_local = has_local_peer(fd)};
		stream->endpoint = spec->endpoint;
		stream->file = file;
		stream->listener = spec->listen ? fd : -1;
		if (spec->listen || add_connection(stream, fd))
			return &stream->channel;
	} else {
		close(fd);
	}
	free(stream);
	fail(error, "out of memory");
	return NULL;
}
