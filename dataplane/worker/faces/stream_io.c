/* Frames in and out of streams: one read or write for as many packets as there are. */
#include <sys/epoll.h>
#include <unistd.h>

#include "worker/faces/sockets.h"
#include "worker/faces/websocket_frames.h"

#define READ_SIZE (64 * KIB)

static void list_to_write(struct sockets *sockets, struct face *face)
{
	if (face->stream.is_listed_to_write || face->stream.is_write_blocked)
		return;
	face->stream.is_listed_to_write = true;
	TAILQ_INSERT_TAIL(&sockets->writers, face, stream.in_writers);
}

static void set_listed_to_read(struct sockets *sockets, struct face *face, bool listed)
{
	if (listed == face->stream.is_listed_to_read)
		return;
	face->stream.is_listed_to_read = listed;
	if (listed)
		TAILQ_INSERT_TAIL(&sockets->readers, face, stream.in_readers);
	else
		TAILQ_REMOVE(&sockets->readers, face, stream.in_readers);
}

void stream_on_events(struct sockets *sockets, struct face *face, uint32_t events)
{
	struct stream *stream = &face->stream;

	if (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR))
		stream->has_hung_up = true;
	if ((events & EPOLLIN) || stream->has_hung_up) {
		stream->may_have_input = true;
		set_listed_to_read(sockets, face, true);
	}
	if ((events & EPOLLOUT) && stream->is_write_blocked) {
		stream->is_write_blocked = false;
		list_to_write(sockets, face);
	}
}

enum delivery { ALL_DELIVERED, WORKER_IS_BEHIND, NOT_FRAMES };

static enum delivery deliver_frames(struct sockets *sockets, struct face *face)
{
	struct byte_queue *input = &face->stream.input;

	if (!stream_release_interests(sockets, face))
		return WORKER_IS_BEHIND;
	while (byte_queue_length(input) > 0) {
		struct span rest = byte_queue_span(input);
		size_t size = lp_stream_frame_size(rest);

		if (UNLIKELY(size == SIZE_MAX))
			return NOT_FRAMES;
		if (size == 0 || size > rest.length)
			break;
		if (!stream_take_frame(sockets, face, (struct span){rest.bytes, size}))
			return WORKER_IS_BEHIND;
		byte_queue_drop(input, size);
	}
	return ALL_DELIVERED;
}

/* A client that pings and never reads gets no more pongs than its queue holds. */
static void send_websocket_control(struct sockets *sockets, struct face *face, struct span frames)
{
	if (frames.length == 0 || !stream_has_room(sockets, &face->stream) ||
	    !byte_queue_append(&face->stream.output, frames))
		return;
	sockets->queued_bytes += frames.length;
	list_to_write(sockets, face);
}

void stream_keep_alive(struct sockets *sockets, struct face *face)
{
	enum websocket_health health = websocket_check(face->stream.websocket, sockets->now);

	if (health == WEBSOCKET_NEEDS_PING)
		send_websocket_control(sockets, face, websocket_ping);
	else if (health == WEBSOCKET_GONE)
		shutdown(face->stream.watch.descriptor, SHUT_RDWR);
}

/* -1 at the end of the stream. After a short read, more input brings another event. */
static ssize_t read_some(struct stream *stream, uint8_t buffer[READ_SIZE])
{
	ssize_t length = read(stream->watch.descriptor, buffer, READ_SIZE);

	stream->may_have_input = length == READ_SIZE || (length > 0 && stream->has_hung_up);
	if (length > 0)
		return length;
	return length < 0 && errno == EAGAIN ? 0 : -1;
}

/* After its close, the stream ends as any other does, once the frames before that are delivered. */
static bool read_messages(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;
	struct byte_queue replies = {0};
	struct websocket_sinks sinks = {&stream->input, &replies, sockets->counters};
	uint8_t buffer[READ_SIZE];
	ssize_t length = websocket_is_open(stream->websocket) ? read_some(stream, buffer) : -1;

	if (length <= 0)
		return length == 0;
	websocket_decode(stream->websocket, (struct span){buffer, (size_t)length}, &sinks,
	                 sockets->now);
	stream->may_have_input |= !websocket_is_open(stream->websocket);
	send_websocket_control(sockets, face, byte_queue_span(&replies));
	byte_queue_free(&replies);
	return true;
}

/* False at the end of the stream. */
static bool read_more(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	if (stream->websocket)
		return read_messages(sockets, face);

	uint8_t *tail = byte_queue_tail(&stream->input, READ_SIZE);
	ssize_t length = tail ? read_some(stream, tail) : -1;

	if (length > 0)
		stream->input.end += (size_t)length;
	return length >= 0;
}

/* Returns whether the stream could go on at once. It goes to the back of the list if it read. */
static bool serve_reader(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;
	enum delivery delivery = deliver_frames(sockets, face);
	bool is_open = true;

	if (delivery == WORKER_IS_BEHIND)
		return false;
	if (delivery == ALL_DELIVERED && stream->may_have_input) {
		is_open = read_more(sockets, face);
		delivery = deliver_frames(sockets, face);
	}
	/* Its last Interests may be commands, which count without their replies. */
	if (!is_open && delivery != NOT_FRAMES && byte_queue_length(&stream->waiting) > 0)
		is_open = stream->has_hung_up = stream->may_have_input = true;
	set_listed_to_read(sockets, face, false);
	if (!is_open || delivery == NOT_FRAMES) {
		sockets->counters->broken_stream += byte_queue_length(&stream->input) > 0;
		stream_end(sockets, face);
		return false;
	}
	set_listed_to_read(sockets, face,
	                   stream->may_have_input || delivery == WORKER_IS_BEHIND ||
	                           byte_queue_length(&stream->waiting) > 0);
	return stream->may_have_input && delivery == ALL_DELIVERED;
}

bool streams_read(struct sockets *sockets)
{
	struct face *last = TAILQ_LAST(&sockets->readers, face_list);
	struct face *next = TAILQ_FIRST(&sockets->readers);
	bool has_more = false;

	sockets->awaits_workers = false;
	for (struct face *face = NULL; face != last;) {
		face = next;
		next = TAILQ_NEXT(face, stream.in_readers);
		has_more |= serve_reader(sockets, face);
	}
	return has_more;
}

/*
 * NFD and its applications close a stream on a frame over 8800 bytes, headers included. Only the
 * echo of a token may take one past that, since those who send tokens have no such limit.
 */
static size_t put_needed_headers(uint8_t *out, struct queued_packet *queued)
{
	queued->headers.fields &= LP_NACK;
	if (queued->kind == PACKET_INTEREST)
		queued->headers.token_length = 0;
	return lp_put_prefix(out, &queued->headers, queued->length);
}

bool stream_has_room(const struct sockets *sockets, const struct stream *stream)
{
	size_t limit = sockets->queued_bytes < ALL_QUEUES_LIMIT ? QUEUE_LIMIT : QUEUE_ALLOWANCE;

	return byte_queue_length(&stream->output) + stream->held_bytes < limit;
}

bool stream_send(struct sockets *sockets, struct face *face, struct queued_packet *queued)
{
	struct stream *stream = &face->stream;
	struct io_counters *counters = sockets->counters;

	if (UNLIKELY(stream->state != STREAM_OPEN)) {
		counters->send_face_down++;
		return false;
	}

	uint8_t *out =
		stream_has_room(sockets, stream)
			? byte_queue_tail(&stream->output,
	                                  WEBSOCKET_HEADER_MAX + LP_OVERHEAD_MAX + queued->length)
			: NULL;

	if (UNLIKELY(!out)) {
		counters->send_queue_full++;
		return false;
	}

	/* Until a write has fallen short, what is queued is a batch and no sign of congestion. */
	size_t waiting = stream->backlog > 0 ? byte_queue_length(&stream->output) : 0;
	bool is_marked = marker_is_due(&face->marker, &face->marking, waiting, sockets->now) &&
	                 !lp_is_framed(queued_packet_span(queued));

	if (UNLIKELY(is_marked))
		queued->headers.fields |= LP_CONGESTION_MARK;

	size_t prefix = lp_put_prefix(out, &queued->headers, queued->length);

	if (UNLIKELY(prefix + queued->length > NDN_PACKET_MAX)) {
		size_t full_prefix = prefix;

		prefix = put_needed_headers(out, queued);
		if (queued->headers.token_length == 0 && prefix + queued->length > NDN_PACKET_MAX) {
			counters->send_too_large++;
			return false;
		}
		counters->headers_omitted += prefix < full_prefix;
	} else if (UNLIKELY(is_marked)) {
		counters->marks_set++;
	}
	if (queued->kind == PACKET_DATA) {
		stream->last_data = sockets->now;
		stream->reply_shortfall = LESSER(stream->reply_shortfall + 64,
		                                 (uint32_t)NDN_PACKET_MAX - queued->length);
	}
	if (stream->websocket)
		prefix += websocket_insert_header(out, prefix, prefix + queued->length);
	memcpy(out + prefix, queued->bytes, queued->length);
	stream->output.end += prefix + queued->length;
	sockets->queued_bytes += prefix + queued->length;
	list_to_write(sockets, face);
	return true;
}

/* Takes bytes off the output, and returns how many packets began among them. */
static size_t drop_output(struct sockets *sockets, struct stream *stream, size_t count)
{
	struct span output = byte_queue_span(&stream->output);
	size_t frames = 0;
	size_t at = stream->cut_frame;

	while (output.bytes && at < count) {
		const uint8_t *frame = output.bytes + at;

		frames += !stream->websocket || websocket_frame_is_packet(frame);
		at += stream->websocket
		              ? websocket_frame_size(frame)
		              : lp_stream_frame_size((struct span){frame, output.length - at});
	}
	stream->cut_frame = at - count;
	stream->backlog = output.length - count;
	sockets->queued_bytes -= count;
	byte_queue_drop(&stream->output, count);
	return frames;
}

static void discard_output(struct sockets *sockets, struct stream *stream)
{
	sockets->counters->send_face_down += stream->cut_frame > 0;
	sockets->counters->send_face_down +=
		drop_output(sockets, stream, byte_queue_length(&stream->output));
}

static void write_output(struct sockets *sockets, struct stream *stream)
{
	struct span output = byte_queue_span(&stream->output);
	ssize_t written = send(stream->watch.descriptor, output.bytes, output.length, MSG_NOSIGNAL);
	bool was_waiting = stream->backlog > 0;

	if (written < 0 && errno != EAGAIN) {
		/* What the peer has sent is still read, and then the end of the stream. */
		shutdown(stream->watch.descriptor, SHUT_RDWR);
		discard_output(sockets, stream);
		return;
	}
	drop_output(sockets, stream, written < 0 ? 0 : (size_t)written);
	stream->is_write_blocked = stream->backlog > 0;
	if (stream->is_write_blocked != was_waiting)
		sockets_watch(sockets, &stream->watch,
		              STREAM_EVENTS | (stream->is_write_blocked ? EPOLLOUT : 0));
}

void streams_write(struct sockets *sockets)
{
	struct face *face;

	while ((face = TAILQ_FIRST(&sockets->writers))) {
		TAILQ_REMOVE(&sockets->writers, face, stream.in_writers);
		face->stream.is_listed_to_write = false;
		write_output(sockets, &face->stream);
	}
}

void stream_discard_queues(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	set_listed_to_read(sockets, face, false);
	if (stream->is_listed_to_write)
		TAILQ_REMOVE(&sockets->writers, face, stream.in_writers);
	discard_output(sockets, stream);
	stream_discard_interests(sockets, stream);
	byte_queue_free(&stream->input);
	byte_queue_free(&stream->output);
	stream->is_listed_to_write = stream->is_write_blocked = false;
	stream->may_have_input = stream->has_hung_up = false;
}
