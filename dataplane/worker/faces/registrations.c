/*
 * Keeps Interests for an application behind the replies to its registrations. A route works before
 * its reply is sent, and the two may pass through different workers, but ndn-cxx ignores Interests
 * until it has the reply. An Interest waits only for the commands that were under way when it came.
 */
#include <xxhash.h>

#include "worker/faces/sockets.h"

/* A stalled management must not silence the prefixes that an application already serves. */
#define LONGEST_HOLD SECOND

/* As many routes as the default table holds. */
enum { AWAITED_MAX = 16384 };

/* What strangers may queue for management, ahead of a local application's command. */
#define REMOTE_BACKLOG_MAX (128 * KIB)

struct awaited_reply {
	uint64_t name_hash;
	uint64_t expiry; /* of the command, after which no reply can come; 0 once answered */
};

struct held_interest {
	STAILQ_ENTRY(held_interest) next;
	uint64_t deadline;
	uint64_t commands_ahead; /* it may go once so many have ended */
	struct queued_packet queued;
};

struct registrations {
	struct byte_queue awaited; /* of struct awaited_reply, oldest first */
	uint64_t ended;
	STAILQ_HEAD(, held_interest) held;
};

static struct awaited_reply *oldest_awaited(const struct registrations *registrations)
{
	return (void *)(registrations->awaited.bytes + registrations->awaited.start);
}

static size_t awaited_count(const struct registrations *registrations)
{
	return byte_queue_length(&registrations->awaited) / sizeof(struct awaited_reply);
}

static size_t held_size(const struct queued_packet *queued)
{
	return offsetof(struct held_interest, queued) + queued_packet_size(queued->length);
}

/* True for a command that adds a route, and for its Data or Nack. */
static bool is_registration(const struct queued_packet *queued, uint64_t *name_hash)
{
	static const char *const prefixes[] = {
		"\10\11localhost\10\3nfd\10\3rib\10\10register",
		"\10\11localhost\10\3nfd\10\3rib\10\10announce",
		"\10\11localhost\10\3nfd\10\3fib\10\13add-nexthop",
	};
	struct span rest = queued_packet_span(queued);
	struct tlv packet, name;

	if (!tlv_next(&rest, &packet) || !tlv_next(&packet.value, &name))
		return false;
	for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
		struct span prefix = {(const uint8_t *)prefixes[i], strlen(prefixes[i])};

		if (name_starts_with(name.value, prefix)) {
			*name_hash = XXH3_64bits(name.value.bytes, name.value.length);
			return true;
		}
	}
	return false;
}

static bool begin_holding(struct stream *stream)
{
	stream->registrations = calloc(1, sizeof(*stream->registrations));
	if (!stream->registrations)
		return false;
	STAILQ_INIT(&stream->registrations->held);
	stream->is_inspected = true;
	return true;
}

static void await_reply(struct stream *stream, struct awaited_reply reply)
{
	if (!stream->registrations && !begin_holding(stream))
		return;

	struct byte_queue *awaited = &stream->registrations->awaited;

	/* Management answers in order, so the newest command can stand in for the one before. */
	if (awaited_count(stream->registrations) == AWAITED_MAX)
		awaited->end -= sizeof(reply);

	uint8_t *tail = byte_queue_tail(awaited, sizeof(reply));

	if (!tail)
		return;
	memcpy(tail, &reply, sizeof(reply));
	awaited->end += sizeof(reply);
}

static void note_command(struct sockets *sockets, const struct queued_packet *queued)
{
	struct interest command;
	uint64_t name_hash;

	if (queued->kind != PACKET_INTEREST || !(queued->headers.fields & LP_INCOMING_FACE) ||
	    !is_registration(queued, &name_hash) ||
	    interest_parse(queued_packet_span(queued), &command) != PARSE_OK)
		return;

	struct face *sender = face_table_get(sockets->faces, queued->headers.incoming_face);
	uint64_t expiry = sockets->now + command.lifetime_ms * MILLISECOND;

	if (sender && sender->transport == &stream_transport && sender->stream.state == STREAM_OPEN)
		await_reply(&sender->stream, (struct awaited_reply){name_hash, expiry});
}

static void hold(struct sockets *sockets, struct stream *stream, const struct queued_packet *queued)
{
	struct registrations *registrations = stream->registrations;
	struct held_interest *held = stream_has_room(sockets, stream)
	                                     ? aligned_alloc(CACHE_LINE, held_size(queued))
	                                     : NULL;

	if (!held) {
		sockets->counters->send_queue_full++;
		return;
	}
	held->deadline = sockets->now + LONGEST_HOLD;
	held->commands_ahead = registrations->ended + awaited_count(registrations);
	memcpy(&held->queued, queued, sizeof(*queued) + queued->length);
	STAILQ_INSERT_TAIL(&registrations->held, held, next);
	stream->held_bytes += held_size(queued);
	sockets->queued_bytes += held_size(queued);
	sockets->counters->interests_held++;
}

/* Sends what need not wait beyond `time`. A stream that has ended counts it as dropped. */
static void release(struct sockets *sockets, struct face *face, uint64_t time)
{
	struct stream *stream = &face->stream;
	struct registrations *registrations = stream->registrations;
	struct held_interest *held;

	while (awaited_count(registrations) > 0 && oldest_awaited(registrations)->expiry <= time) {
		byte_queue_drop(&registrations->awaited, sizeof(struct awaited_reply));
		registrations->ended++;
	}
	while ((held = STAILQ_FIRST(&registrations->held)) &&
	       (held->commands_ahead <= registrations->ended || held->deadline <= time)) {
		STAILQ_REMOVE_HEAD(&registrations->held, next);
		stream->held_bytes -= held_size(&held->queued);
		sockets->queued_bytes -= held_size(&held->queued);
		stream_send(sockets, face, &held->queued);
		free(held);
	}
	if (awaited_count(registrations) > 0)
		return;
	byte_queue_free(&registrations->awaited);
	free(registrations);
	stream->registrations = NULL;
	stream->is_inspected = false;
}

static void note_reply(struct sockets *sockets, struct face *face,
                       const struct queued_packet *queued)
{
	const struct registrations *registrations = face->stream.registrations;
	uint64_t name_hash;

	if (!is_registration(queued, &name_hash))
		return;
	/* One reply answers a command and all its retransmissions. */
	for (size_t i = 0; i < awaited_count(registrations); i++)
		if (oldest_awaited(registrations)[i].name_hash == name_hash)
			oldest_awaited(registrations)[i].expiry = 0;
	release(sockets, face, sockets->now);
}

static bool must_yield_to_local(struct sockets *sockets, const struct stream *management,
                                const struct queued_packet *queued)
{
	if (queued->kind != PACKET_INTEREST ||
	    byte_queue_length(&management->output) < REMOTE_BACKLOG_MAX)
		return false;

	struct face *sender =
		queued->headers.fields & LP_INCOMING_FACE
			? face_table_get(sockets->faces, queued->headers.incoming_face)
			: NULL;

	return !sender || !(sender->flags & FACE_LOCAL);
}

void registrations_send(struct sockets *sockets, struct face *face, struct queued_packet *queued)
{
	if (face_id(face) == FACE_MANAGEMENT) {
		if (must_yield_to_local(sockets, &face->stream, queued))
			sockets->counters->send_queue_full++;
		else if (stream_send(sockets, face, queued))
			note_command(sockets, queued);
	} else if (queued->kind == PACKET_INTEREST) {
		hold(sockets, &face->stream, queued);
	} else {
		stream_send(sockets, face, queued);
		note_reply(sockets, face, queued);
	}
}

void registrations_tick(struct sockets *sockets, struct face *face)
{
	if (face->stream.registrations)
		release(sockets, face, sockets->now);
}

void registrations_abandon(struct sockets *sockets, struct face *closed)
{
	struct face *face;

	if (closed->stream.registrations)
		release(sockets, closed, NEVER);
	if (face_id(closed) != FACE_MANAGEMENT)
		return;
	TAILQ_FOREACH(face, &sockets->faces->all, in_table)
		if (face->transport == &stream_transport && face->stream.registrations)
			release(sockets, face, NEVER);
}
