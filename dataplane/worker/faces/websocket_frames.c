#include "worker/faces/websocket_frames.h"

#include <sys/types.h>
#include <wslay/wslay.h>

#include "ndn/lp.h"

/* nginx ends a connection after 60 s without a frame from us, and TCP sees only as far as nginx. */
#define PING_INTERVAL (20 * SECOND)
#define LONGEST_SILENCE (90 * SECOND)

const struct span websocket_ping = {(const uint8_t[]){0x80 | WSLAY_PING, 0}, 2};

struct websocket {
	wslay_event_context_ptr context;
	uint64_t last_heard, last_ping;

	/* During websocket_decode. */
	struct span unread;
	const struct websocket_sinks *sinks;
};

static ssize_t take_received(wslay_event_context_ptr context, uint8_t *buffer, size_t room,
                             int flags, void *user)
{
	struct span *unread = &((struct websocket *)user)->unread;
	size_t length = LESSER(room, unread->length);

	(void)flags;
	if (length == 0) {
		wslay_event_set_error(context, WSLAY_ERR_WOULDBLOCK);
		return -1;
	}
	memcpy(buffer, unread->bytes, length);
	*unread = (struct span){unread->bytes + length, unread->length - length};
	return (ssize_t)length;
}

static void take_message(wslay_event_context_ptr context,
                         const struct wslay_event_on_msg_recv_arg *message, void *user)
{
	const struct websocket_sinks *sinks = ((struct websocket *)user)->sinks;
	struct span frame = {message->msg, message->msg_length};

	(void)context;
	if (wslay_is_ctrl_frame(message->opcode))
		return;
	if (frame.length == 0 || lp_stream_frame_size(frame) != frame.length)
		sinks->counters->not_ndn++;
	else if (!byte_queue_append(sinks->frames, frame))
		sinks->counters->receive_queue_full++;
}

static ssize_t put_reply(wslay_event_context_ptr context, const uint8_t *bytes, size_t length,
                         int flags, void *user)
{
	struct byte_queue *replies = ((struct websocket *)user)->sinks->replies;

	(void)flags;
	if (byte_queue_append(replies, (struct span){bytes, length}))
		return (ssize_t)length;
	byte_queue_free(replies); /* lest half a frame be sent */
	wslay_event_set_error(context, WSLAY_ERR_CALLBACK_FAILURE);
	return -1;
}

struct websocket *websocket_create(uint64_t now)
{
	static const struct wslay_event_callbacks callbacks = {.recv_callback = take_received,
	                                                       .send_callback = put_reply,
	                                                       .on_msg_recv_callback =
	                                                               take_message};
	struct websocket *websocket = calloc(1, sizeof(*websocket));

	if (!websocket ||
	    wslay_event_context_server_init(&websocket->context, &callbacks, websocket) != 0) {
		free(websocket);
		return NULL;
	}
	wslay_event_config_set_max_recv_msg_length(websocket->context, LP_FRAME_MAX);
	websocket->last_heard = websocket->last_ping = now;
	return websocket;
}

void websocket_free(struct websocket *websocket)
{
	if (websocket)
		wslay_event_context_free(websocket->context);
	free(websocket);
}

bool websocket_is_open(const struct websocket *websocket)
{
	return wslay_event_want_read(websocket->context);
}

void websocket_decode(struct websocket *websocket, struct span received,
                      const struct websocket_sinks *sinks, uint64_t now)
{
	wslay_event_context_ptr context = websocket->context;

	websocket->unread = received;
	websocket->sinks = sinks;
	websocket->last_heard = now;

	/* It gives up early on a header that arrives in pieces. */
	int status = 0;

	while (status == 0 && websocket->unread.length > 0 && wslay_event_want_read(context))
		status = wslay_event_recv(context);
	if (status == 0)
		status = wslay_event_send(context);
	if (status == 0 && wslay_event_want_read(context))
		return;
	if (wslay_event_get_status_code_sent(context) == WSLAY_CODE_MESSAGE_TOO_BIG &&
	    !wslay_event_get_close_received(context))
		sinks->counters->frame_too_large++;
	else if (!wslay_event_get_close_received(context))
		sinks->counters->broken_stream++;
	wslay_event_shutdown_read(context);
}

enum websocket_health websocket_check(struct websocket *websocket, uint64_t now)
{
	if (now - websocket->last_heard > LONGEST_SILENCE)
		return WEBSOCKET_GONE;
	if (now - websocket->last_ping < PING_INTERVAL)
		return WEBSOCKET_ALIVE;
	websocket->last_ping = now;
	return WEBSOCKET_NEEDS_PING;
}
