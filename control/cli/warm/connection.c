#include "cli/warm/connection.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/endpoint.h"
#include "daemon/management/types.h"
#include "gen/registration.h"

#define COMMAND_PATIENCE (10 * SECOND)

bool connection_send(struct connection *connection, const struct lp_headers *headers,
                     struct span packet, struct error *error)
{
	uint8_t frame[LP_FRAME_MAX];
	size_t length = lp_put_frame(frame, headers, packet);

	return send(connection->socket, frame, length, MSG_NOSIGNAL) == (ssize_t)length ||
	       fail(error, "cannot send to the cache: %s", strerror(errno));
}

static enum receipt read_more(struct connection *connection, uint64_t until, struct error *error)
{
	uint64_t now = clock_now();
	struct timespec wait = timespec_of(until > now ? until - now : 0);
	struct pollfd readable = {connection->socket, POLLIN};

	connection->end -= connection->start;
	memmove(connection->received, connection->received + connection->start, connection->end);
	connection->start = 0;
	if (ppoll(&readable, 1, &wait, NULL) <= 0)
		return RECEIPT_NOTHING;

	ssize_t length = recv(connection->socket, connection->received + connection->end,
	                      sizeof(connection->received) - connection->end, 0);

	if (length <= 0) {
		fail(error, "the cache closed the connection; see its log");
		return RECEIPT_FAILURE;
	}
	connection->end += (size_t)length;
	return RECEIPT_FRAME;
}

enum receipt connection_receive(struct connection *connection, uint64_t until,
                                struct lp_frame *frame, struct error *error)
{
	for (;;) {
		struct span rest = {connection->received + connection->start,
		                    connection->end - connection->start};
		size_t size = lp_stream_frame_size(rest);

		if (size > LP_FRAME_MAX) {
			fail(error, "the socket does not speak NDN");
			return RECEIPT_FAILURE;
		}
		if (size == 0 || size > rest.length) {
			enum receipt receipt = read_more(connection, until, error);

			if (receipt != RECEIPT_FRAME)
				return receipt;
			continue;
		}
		connection->start += size;
		if (lp_parse((struct span){rest.bytes, size}, frame) == PARSE_OK)
			return RECEIPT_FRAME;
	}
}

static bool enable_local_fields(struct connection *connection, struct error *error)
{
	uint8_t field_bytes[16], wire[256];
	struct tlv_writer fields = tlv_writer_on(field_bytes, sizeof(field_bytes));
	struct tlv_writer command = tlv_writer_on(wire, sizeof(wire));
	struct lp_frame frame;
	struct data data;
	struct error cause;

	tlv_put_number(&fields, NFD_FLAGS, NFD_LOCAL_FIELDS);
	tlv_put_number(&fields, NFD_MASK, NFD_LOCAL_FIELDS);
	management_command_encode(&command, "/localhost/nfd/faces/update", tlv_written(&fields),
	                          clock_unix());
	if (!connection_send(connection, &(struct lp_headers){0}, tlv_written(&command), error))
		return false;

	enum receipt receipt =
		connection_receive(connection, clock_now() + COMMAND_PATIENCE, &frame, error);

	if (receipt == RECEIPT_FAILURE)
		return false;
	if (receipt == RECEIPT_NOTHING || data_parse(frame.payload, &data) != PARSE_OK)
		return fail(error, "brink-control gave no answer; see the cache's log");
	return management_response_read(&data, &cause) ||
	       fail(error, "the cache refused: %s", cause.text);
}

bool connection_open(struct connection *connection, const char *uri, struct error *error)
{
	struct endpoint endpoint;
	struct sockaddr_storage address;
	socklen_t length;

	connection->start = connection->end = 0;
	connection->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (!endpoint_parse(uri, &endpoint, error) ||
	    !endpoint_resolve(&endpoint, &address, &length, error))
		return false;
	if (connection->socket < 0 ||
	    connect(connection->socket, (struct sockaddr *)&address, length) != 0)
		return fail(error, "cannot connect to %s: %s", uri, strerror(errno));
	return enable_local_fields(connection, error);
}

void connection_close(struct connection *connection)
{
	if (connection->socket >= 0)
		close(connection->socket);
}
