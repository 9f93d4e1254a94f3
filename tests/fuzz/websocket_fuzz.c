/* The request that opens a WebSocket, and the frames that follow it. */
#include "fuzz.h"
#include "io/net/other_addresses.h"
#include "worker/faces/websocket_frames.h"
#include "worker/faces/websocket_request.h"

static const struct websocket_access access_rules = {1, 0, {"http://localhost:8080"}};

/* Returns the length of the request, or 0 unless it was accepted. */
static size_t open_from(const char *address, bool may_be_local, struct span input)
{
	struct websocket_answer answer = {0};
	struct ip_prefix caller;
	struct error error;

	REQUIRE(other_address_parse(address, &caller, &error));
	if (websocket_answer_request(&access_rules, &caller.address, input, &answer) !=
	    WEBSOCKET_ACCEPTED)
		return 0;
	REQUIRE(answer.request_length <= LESSER(input.length, WEBSOCKET_REQUEST_MAX));
	REQUIRE(strncmp(answer.response, "HTTP/1.1 101 ", 13) == 0);
	REQUIRE(!answer.is_local ||
	        (may_be_local && strcmp(answer.origin, access_rules.origins[0]) == 0));
	return answer.request_length;
}

/* Returns the frames that came of it. */
static struct byte_queue decode(struct span input, size_t step)
{
	struct byte_queue frames = {0}, replies = {0};
	struct io_counters counters = {0};
	struct websocket_sinks sinks = {&frames, &replies, &counters};
	struct websocket *websocket = websocket_create(0);

	for (size_t at = 0; at < input.length && websocket_is_open(websocket); at += step)
		websocket_decode(websocket,
		                 (struct span){input.bytes + at, LESSER(step, input.length - at)},
		                 &sinks, 0);
	while (replies.bytes && byte_queue_length(&replies) > 0) {
		size_t size = websocket_frame_size(replies.bytes + replies.start);

		REQUIRE(size <= byte_queue_length(&replies));
		byte_queue_drop(&replies, size);
	}
	byte_queue_free(&replies);
	websocket_free(websocket);
	return frames;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct span input = {bytes, length};

	open_from("192.0.2.1", false, input);

	size_t skipped = open_from("127.0.0.1", true, input);
	struct span rest = {bytes + skipped, length - skipped};
	/* Where TCP happens to cut the stream must not matter. */
	struct byte_queue whole = decode(rest, length + 1), cut = decode(rest, 7);

	REQUIRE(byte_queue_length(&whole) == byte_queue_length(&cut));
	REQUIRE(byte_queue_length(&whole) == 0 ||
	        span_equal(byte_queue_span(&whole), byte_queue_span(&cut)));
	byte_queue_free(&whole);
	byte_queue_free(&cut);
	return 0;
}
