/* The frames of an open WebSocket (RFC 6455, section 5). A message holds one NDNLPv2 frame. */
#pragma once

#include "api/io_counters.h"
#include "io/byte_queue.h"

enum { WEBSOCKET_HEADER_MAX = 4, WEBSOCKET_FINAL_BINARY = 0x82 };

struct websocket;

/* NULL without memory. */
struct websocket *websocket_create(uint64_t now);
void websocket_free(struct websocket *websocket);

struct websocket_sinks {
	struct byte_queue *frames; /* NDNLPv2 frames, back to back as on any other stream */
	struct byte_queue *replies; /* pongs and the close, as whole WebSocket frames */
	struct io_counters *counters;
};

/* Until the client closes, or breaks the protocol. */
bool websocket_is_open(const struct websocket *websocket);
/* While it is open. */
void websocket_decode(struct websocket *websocket, struct span received,
                      const struct websocket_sinks *sinks, uint64_t now);

enum websocket_health { WEBSOCKET_ALIVE, WEBSOCKET_NEEDS_PING, WEBSOCKET_GONE };

/* Says WEBSOCKET_NEEDS_PING only once for each ping that is due. */
enum websocket_health websocket_check(struct websocket *websocket, uint64_t now);

extern const struct span websocket_ping;

/*
 * A server's frames are not masked, so packets get their header here and go straight into the send
 * queue, where the library would allocate and copy for each. Returns the size of the header, which
 * goes before the `written` bytes that a message of `length` has so far.
 */
static inline size_t websocket_insert_header(uint8_t *message, size_t written, size_t length)
{
	uint8_t header[] = {WEBSOCKET_FINAL_BINARY, (uint8_t)LESSER(length, 126),
	                    (uint8_t)(length >> 8), (uint8_t)length};
	size_t size = length < 126 ? 2 : 4;

	memmove(message + size, message, written);
	memcpy(message, header, size);
	return size;
}

/* Of a whole frame that Brink wrote. */
static inline size_t websocket_frame_size(const uint8_t *frame)
{
	return frame[1] < 126 ? 2U + frame[1] : 4 + (size_t)(frame[2] << 8 | frame[3]);
}

static inline bool websocket_frame_is_packet(const uint8_t *frame)
{
	return frame[0] == WEBSOCKET_FINAL_BINARY;
}
