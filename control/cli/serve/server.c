/*
 * Interests are read even while no answer can be written, since a peer that blocks in its own
 * write would otherwise never read again. They wait in a queue, and are dropped when it is full.
 */
#include "cli/serve/server.h"

#include "common/clock.h"
#include "common/stop.h"
#include "io/byte_queue.h"
#include "support/memory.h"

#define WAITING_BYTES_MAX (8 * MIB) /* some 60,000 Interests */
#define DEFERRED_BYTES_MAX (256 * KIB)
#define DEFERRAL (10 * MILLISECOND)

enum { RECEIVED_PER_TURN = 1024, ANSWERED_PER_TURN = 64 };

/* In a queue, `length` bytes of the Interest follow it. */
struct queued_interest {
	uint64_t arrived_at;
	uint16_t length;
	uint8_t token_length, token[LP_TOKEN_MAX];
};

struct file_server {
	struct connection *connection;
	struct publisher *publisher;
	struct byte_queue waiting, deferred;
	uint64_t deferred_until;
};

static void append(struct byte_queue *queue, struct span bytes)
{
	if (!bytes.bytes)
		return;
	memcpy(must_have(byte_queue_tail(queue, bytes.length)), bytes.bytes, bytes.length);
	queue->end += bytes.length;
}

static void enqueue(struct byte_queue *queue, size_t limit, const struct queued_interest *queued,
                    const uint8_t *wire)
{
	if (byte_queue_length(queue) >= limit)
		return;
	append(queue, (struct span){(const uint8_t *)queued, sizeof(*queued)});
	append(queue, (struct span){wire, queued->length});
}

static bool receive_interests(struct file_server *server, uint64_t until, struct error *error)
{
	for (int i = 0; i < RECEIVED_PER_TURN; i++, until = 0) {
		struct lp_frame frame;
		enum receipt receipt = connection_receive(server->connection, until, &frame, error);

		if (receipt != RECEIPT_FRAME)
			return receipt == RECEIPT_NOTHING;
		if (frame.headers.fields & LP_NACK)
			continue;

		struct queued_interest queued = {clock_now(), (uint16_t)frame.payload.length,
		                                 frame.headers.token_length};

		memcpy(queued.token, frame.headers.token, queued.token_length);
		enqueue(&server->waiting, WAITING_BYTES_MAX, &queued, frame.payload.bytes);
	}
	return true;
}

static void defer(struct file_server *server, const struct queued_interest *queued,
                  const struct interest *interest, uint64_t now)
{
	if (now > queued->arrived_at + interest->lifetime_ms * MILLISECOND) {
		publisher_log(server->publisher, name_span(&interest->name),
		              "it keeps changing, so it has no version yet");
		return;
	}
	if (byte_queue_length(&server->deferred) == 0)
		server->deferred_until = now + DEFERRAL;
	enqueue(&server->deferred, DEFERRED_BYTES_MAX, queued, interest->wire.bytes);
}

static void answer(struct file_server *server, const struct queued_interest *queued,
                   const uint8_t *wire, uint64_t now)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer data = tlv_writer_on(bytes, sizeof(bytes));
	struct lp_headers headers = {.token_length = queued->token_length,
	                             .nack_reason = NACK_NO_ROUTE};
	struct interest interest;

	if (interest_parse((struct span){wire, queued->length}, &interest) != PARSE_OK)
		return;
	memcpy(headers.token, queued->token, queued->token_length);
	switch (publisher_answer(server->publisher, &interest, now, &data)) {
	case ANSWER_DATA:
		break;
	case ANSWER_NACK:
		headers.fields = LP_NACK;
		break;
	case ANSWER_LATER:
		defer(server, queued, &interest, now);
		return;
	case ANSWER_NOTHING:
		return;
	}

	struct span reply = headers.fields ? interest.wire : tlv_written(&data);

	/* NFD closes a stream on a longer frame, which anyone could cause with a long name. */
	if (lp_prefix_size(&headers, reply.length) + reply.length <= NDN_PACKET_MAX)
		connection_send(server->connection, &headers, reply);
}

static bool can_answer(struct file_server *server)
{
	return byte_queue_length(&server->waiting) > 0 && connection_has_room(server->connection);
}

static void answer_waiting(struct file_server *server, uint64_t now)
{
	for (int i = 0; i < ANSWERED_PER_TURN && can_answer(server); i++) {
		const uint8_t *front = byte_queue_span(&server->waiting).bytes;
		struct queued_interest queued;

		memcpy(&queued, front, sizeof(queued));
		answer(server, &queued, front + sizeof(queued), now);
		byte_queue_drop(&server->waiting, sizeof(queued) + queued.length);
	}
}

static void resume_deferred(struct file_server *server)
{
	append(&server->waiting, byte_queue_span(&server->deferred));
	byte_queue_free(&server->deferred);
	server->deferred_until = NEVER;
}

bool server_run(struct connection *connection, struct publisher *publisher, struct error *error)
{
	struct file_server server = {connection, publisher, .deferred_until = NEVER};

	while (!stop_requested() &&
	       receive_interests(&server, can_answer(&server) ? 0 : server.deferred_until, error)) {
		uint64_t now = clock_now();

		if (now >= server.deferred_until)
			resume_deferred(&server);
		open_files_expire(&publisher->files, now);
		answer_waiting(&server, now);
	}
	open_files_expire(&publisher->files, NEVER);
	byte_queue_free(&server.waiting);
	byte_queue_free(&server.deferred);
	return stop_requested();
}
