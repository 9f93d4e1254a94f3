/*
 * Lets a stream's Interests through only as fast as it reads the replies. The cache answers a whole
 * window at once, and 8,192 segments are far more than a send queue holds.
 *
 * The stream is still read, since its peer may be blocked on writing, and whatever is not an
 * Interest passes those that wait. Interests that are pending upstream cost no credit, until
 * they are about to fill the stream's share of the PIT.
 */
#include "worker/faces/sockets.h"

/* Of replies, queued or about to be. Once the queues are half full, a stream gets the least. */
#define CREDIT (1 * MIB)
#define CREDIT_MIN (QUEUE_ALLOWANCE / 2)
/* Beyond these, Interests go on without credit, and the send queue's bounds apply. */
#define WAITING_LIMIT (2 * MIB)
#define ALL_WAITING_LIMIT (64 * MIB)
#define PIT_PATIENCE (2 * SECOND)

/* Should small replies turn into the largest, a whole credit of those still fits the send queue. */
enum { REPLY_SIZE_MIN = 1536 };

static bool is_interest(struct span frame)
{
	struct lp_frame link;

	return lp_parse(frame, &link) == PARSE_OK && link.fragment_count == 1 &&
	       link.payload.length > 0 && link.payload.bytes[0] == TLV_INTEREST &&
	       !(link.headers.fields & LP_NACK);
}

/* Those that a worker has yet to read, or that wait for a disk. */
static uint64_t undecided_interests(const struct sockets *sockets, const struct face *face,
                                    size_t interest_size)
{
	uint64_t delivered = face->stream.delivered_bytes;
	struct face_counters counters;

	page_sum_face(sockets->dataplane->page, face_id(face), &counters);
	return (delivered - LESSER(delivered, counters.in_bytes)) / interest_size +
	       counters.awaiting_disk;
}

/* A wait spares it Nacks while replies free the PIT. Without replies, it is a flood and gets them.
 */
static bool waits_for_pit(const struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	if (!node_face_nears_its_share(sockets->dataplane->node, face_id(face))) {
		stream->crowded_since = 0;
		return false;
	}
	stream->crowded_since = stream->crowded_since ?: sockets->now;
	return sockets->now - stream->crowded_since < PIT_PATIENCE;
}

static bool has_credit(struct sockets *sockets, struct face *face, size_t interest_size)
{
	struct stream *stream = &face->stream;
	size_t limit = sockets->queued_bytes < ALL_QUEUES_LIMIT / 2 ? CREDIT : CREDIT_MIN;
	size_t queued = byte_queue_length(&stream->output);

	if (stream->credit > 0 || queued >= limit)
		return stream->credit > 0;

	uint64_t allowed = (limit - queued) / GREATER(NDN_PACKET_MAX - stream->reply_shortfall,
	                                              REPLY_SIZE_MIN) +
	                   1;
	uint64_t undecided = waits_for_pit(sockets, face)
	                             ? allowed
	                             : undecided_interests(sockets, face, interest_size);

	/* In bursts of at most this many, so that credit from a time of small replies cannot pile
	 * up. */
	stream->credit = (uint32_t)LESSER(allowed - LESSER(allowed, undecided), 256);
	sockets->awaits_workers |= stream->credit == 0;
	return stream->credit > 0;
}

static bool deliver(struct sockets *sockets, struct face *face, struct span frame)
{
	if (!sockets_deliver(sockets, face, frame))
		return false;
	face->stream.delivered_bytes += frame.length;
	face->stream.credit -= face->stream.credit > 0;
	return true;
}

static bool must_overflow(const struct sockets *sockets, const struct stream *stream)
{
	return stream->has_hung_up || byte_queue_length(&stream->waiting) >= WAITING_LIMIT ||
	       sockets->waiting_bytes >= ALL_WAITING_LIMIT;
}

bool stream_release_interests(struct sockets *sockets, struct face *face)
{
	struct byte_queue *waiting = &face->stream.waiting;

	while (byte_queue_length(waiting) > 0) {
		struct span first = byte_queue_span(waiting);

		first.length = lp_stream_frame_size(first);
		if (!must_overflow(sockets, &face->stream) &&
		    !has_credit(sockets, face, first.length))
			break;
		if (!deliver(sockets, face, first))
			return false;
		sockets->waiting_bytes -= first.length;
		byte_queue_drop(waiting, first.length);
	}
	return true;
}

bool stream_take_frame(struct sockets *sockets, struct face *face, struct span frame)
{
	struct stream *stream = &face->stream;
	bool is_first = byte_queue_length(&stream->waiting) == 0;

	if (LIKELY(is_first && stream->credit > 0) || !is_interest(frame) ||
	    (is_first && has_credit(sockets, face, frame.length)))
		return deliver(sockets, face, frame);

	uint8_t *tail = byte_queue_tail(&stream->waiting, frame.length);

	if (!tail)
		return deliver(sockets, face, frame);
	memcpy(tail, frame.bytes, frame.length);
	stream->waiting.end += frame.length;
	sockets->waiting_bytes += frame.length;
	sockets->counters->interests_delayed++;
	return true;
}

void stream_discard_interests(struct sockets *sockets, struct stream *stream)
{
	struct span rest = byte_queue_span(&stream->waiting);

	sockets->waiting_bytes -= rest.length;
	for (size_t at = 0; at < rest.length; sockets->counters->stream_closed++)
		at += lp_stream_frame_size((struct span){rest.bytes + at, rest.length - at});
	byte_queue_free(&stream->waiting);
}
