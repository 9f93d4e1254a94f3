#include "cli/application/connection.h"

#include <errno.h>

#include "client/registration.h"
#include "common/clock.h"
#include "common/stop.h"

#define COMMAND_PATIENCE (10 * SECOND)
#define REOPEN_INTERVAL (50 * MILLISECOND)

bool connection_open(struct connection *connection, const struct endpoint *endpoint,
                     struct error *error)
{
	struct channel_spec spec = {.endpoint = *endpoint};
	char uri[ENDPOINT_TEXT_MAX];

	connection->endpoint = spec.endpoint;
	connection->taken = connection->count = 0;
	connection->channel = channel_open_socket(&spec, error);
	if (connection->channel)
		return true;
	if (errno != ENOENT && errno != ECONNREFUSED)
		return false;
	endpoint_format(endpoint, uri);
	return fail(error, "no forwarder listens on %s; start one with `brink run`", uri);
}

bool connection_reopen(struct connection *connection, uint64_t deadline, struct error *error)
{
	struct timespec pause = timespec_of(REOPEN_INTERVAL);

	connection_close(connection);
	do {
		nanosleep(&pause, NULL);
		if (connection_open(connection, &connection->endpoint, error))
			return true;
	} while (!stop_requested() && clock_now() < deadline);
	return false;
}

void connection_close(struct connection *connection)
{
	channel_close(connection->channel);
	connection->channel = NULL;
}

static bool is_full(struct channel *channel)
{
	return !channel->ops->has_room(channel, NULL, 1);
}

bool connection_has_room(struct connection *connection)
{
	struct channel *channel = connection->channel;

	if (!is_full(channel))
		return true;
	channel->ops->flush(channel);
	return !is_full(channel);
}

void connection_send(struct connection *connection, const struct lp_headers *headers,
                     struct span packet)
{
	channel_send(connection->channel, NULL, headers, packet);
}

static void receive_batch(struct connection *connection, uint64_t until)
{
	struct channel *channel = connection->channel;
	bool was_full = is_full(channel);
	uint64_t now = clock_now();

	channel->ops->flush(channel);
	connection->taken = 0;
	connection->count = channel->ops->receive(channel, connection->arrivals, now);
	if (connection->count > 0 || channel->is_broken)
		return;
	connection->waits++;
	if (until <= now || (was_full && !is_full(channel)))
		return;
	channel->ops->wait(channel, until);
	connection->count = channel->ops->receive(channel, connection->arrivals, clock_now());
}

enum receipt connection_receive(struct connection *connection, uint64_t until,
                                struct lp_frame *frame, struct error *error)
{
	struct channel *channel = connection->channel;
	char uri[ENDPOINT_TEXT_MAX];

	if (connection->taken == connection->count)
		receive_batch(connection, until);
	while (connection->taken < connection->count)
		if (channel_unwrap(channel, &connection->arrivals[connection->taken++], frame,
		                   clock_now()))
			return RECEIPT_FRAME;
	if (!channel->is_broken)
		return RECEIPT_NOTHING;
	endpoint_format(&connection->endpoint, uri);
	fail(error, "%s: %s", uri, channel->failure.text);
	return RECEIPT_FAILURE;
}

bool connection_command(struct connection *connection, struct span command, struct error *error)
{
	uint64_t deadline = clock_now() + COMMAND_PATIENCE;
	struct interest sent;
	struct lp_frame frame;
	struct data data;

	if (interest_parse(command, &sent) != PARSE_OK)
		return fail(error, "the command does not fit a packet");
	connection_send(connection, &(struct lp_headers){0}, command);
	while (clock_now() < deadline && !stop_requested()) {
		enum receipt receipt = connection_receive(connection, deadline, &frame, error);

		if (receipt == RECEIPT_FAILURE)
			return false;
		if (receipt == RECEIPT_NOTHING)
			continue;
		if (frame.headers.fields & LP_NACK)
			return fail(error,
			            "the forwarder takes no commands from this face; use its "
			            "unix:// socket");
		if (data_parse(frame.payload, &data) == PARSE_OK &&
		    span_equal(name_span(&data.name), name_span(&sent.name)))
			return management_response_read(&data, error) ||
			       fail_within(error, "the forwarder refused");
	}
	return fail(error, "the forwarder gave no answer; see its log");
}
