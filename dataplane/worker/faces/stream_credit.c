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
/* An Interest that has waited less is not worth parsing for its lifetime. */
#define WAIT_UNCHECKED (100 * MILLISECOND)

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
	uint64_t delivered = face->stream.interests_end;
	struct face_counters counters;

	page_sum_face(sockets->dataplane->page, face_id(face), &counters);
	return (delivered - LESSER(delivered, counters.in_bytes)) / interest_size +
	       counters.awaiting_disk;
}

/* A wait spares it Nacks while replies free the PIT. Without replies it is a flood. */
static bool waits_for_pit(const struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	if (!node_face_nears_its_share(sockets->dataplane->node, face_id(face))) {
		stream->crowded_since = 0;
		return false;
	}
	stream->crowded_since = stream->crowded_since ?: sockets->now;
	/* Once its patience has run out, later Data does not renew it. */
	if (stream->last_data - stream->crowded_since < PIT_PATIENCE)
		stream->crowded_since = stream->last_data;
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

	/* A little at a time, or credit from a time of small replies could pile up. */
	stream->credit = (uint32_t)LESSER(allowed - LESSER(allowed, undecided), 256);
	sockets->awaits_workers |= stream->credit == 0;
	return stream->credit > 0;
}

static bool deliver(struct sockets *sockets, struct face *face, struct span frame)
{
	if (!sockets_deliver(sockets, face, frame))
		return false;
	face->stream.delivered_bytes += frame.length;
	return true;
}

static bool deliver_interest(struct sockets *sockets, struct face *face, struct span frame)
{
	struct stream *stream = &face->stream;

	if (!deliver(sockets, face, frame))
		return false;
	stream->interests_end = stream->delivered_bytes;
	stream->credit -= stream->credit > 0;
	return true;
}

static bool must_overflow(const struct sockets *sockets, const struct stream *stream)
{
	return stream->has_hung_up || byte_queue_length(&stream->waiting) >= WAITING_LIMIT ||
	       sockets->waiting_bytes >= ALL_WAITING_LIMIT;
}

/* In the queue, each frame follows the time at which it came. */
static struct span first_waiting(const struct stream *stream, uint64_t *since)
{
	const struct byte_queue *queue = &stream->waiting;
	struct span all = {queue->bytes + queue->start, byte_queue_length(queue)};
	struct span rest = {all.bytes + sizeof(*since), all.length - sizeof(*since)};

	memcpy(since, all.bytes, sizeof(*since));
	return (struct span){rest.bytes, lp_stream_frame_size(rest)};
}

static void drop_first(struct sockets *sockets, struct stream *stream, struct span frame)
{
	sockets->waiting_bytes -= sizeof(uint64_t) + frame.length;
	byte_queue_drop(&stream->waiting, sizeof(uint64_t) + frame.length);
}

/* Its reply would take the place of one that is still awaited. */
static bool has_expired(struct span frame, uint64_t waited)
{
	struct interest interest;
	struct lp_frame link;

	return waited > WAIT_UNCHECKED && lp_parse(frame, &link) == PARSE_OK &&
	       interest_parse(link.payload, &interest) == PARSE_OK &&
	       waited >= interest.lifetime_ms * MILLISECOND;
}

bool stream_release_interests(struct sockets *sockets, struct face *face)
{
	struct stream *stream = &face->stream;

	while (byte_queue_length(&stream->waiting) > 0) {
		uint64_t since;
		struct span first = first_waiting(stream, &since);

		if (!must_overflow(sockets, stream) && !has_credit(sockets, face, first.length))
			break;
		if (has_expired(first, sockets->now - since))
			sockets->counters->stream_backlog++;
		else if (!deliver_interest(sockets, face, first))
			return false;
		drop_first(sockets, stream, first);
	}
	return true;
}

bool stream_take_frame(struct sockets *sockets, struct face *face, struct span frame)
{
	struct stream *stream = &face->stream;
	size_t size = sizeof(sockets->now) + frame.length;
	uint8_t *tail;

	if (!is_interest(frame))
		return deliver(sockets, face, frame);
	if ((byte_queue_length(&stream->waiting) == 0 && has_credit(sockets, face, frame.length)) ||
	    !(tail = byte_queue_tail(&stream->waiting, size)))
		return deliver_interest(sockets, face, frame);
	memcpy(mempcpy(tail, &sockets->now, sizeof(sockets->now)), frame.bytes, frame.length);
	stream->waiting.end += size;
	sockets->waiting_bytes += size;
	sockets->counters->interests_delayed++;
	return true;
}

void stream_discard_interests(struct sockets *sockets, struct stream *stream)
{
	for (uint64_t since; byte_queue_length(&stream->waiting) > 0;
	     sockets->counters->stream_backlog++)
		drop_first(sockets, stream, first_waiting(stream, &since));
	byte_queue_free(&stream->waiting);
}
