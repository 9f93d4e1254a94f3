#include "cli/get/requester.h"

#include <unistd.h>

#include "cli/get/signature.h"
#include "common/clock.h"
#include "common/random.h"
#include "common/stop.h"
#include "ndn/uri.h"

/* More than the connection ever waits, and less than the shortest retransmission timeout. */
#define CLOCK_STEP_MAX (120 * MILLISECOND)

static void advance_clock(struct requester *requester)
{
	uint64_t real = clock_now();

	requester->now += LESSER(real - requester->clock_read_at, CLOCK_STEP_MAX);
	requester->clock_read_at = real;
}

bool requester_open(struct requester *requester, const struct endpoint *forwarder,
                    uint64_t patience, struct error *error)
{
	*requester = (struct requester){.patience = patience,
	                                .clock_read_at = clock_now(),
	                                .nonces = clock_unix() ^ mix64((uint64_t)getpid())};
	return connection_open(&requester->connection, forwarder, error);
}

void requester_close(struct requester *requester)
{
	connection_close(&requester->connection);
}

uint32_t requester_ask(struct requester *requester, struct interest_spec spec)
{
	uint8_t wire[NDN_PACKET_MAX];
	struct tlv_writer writer = tlv_writer_on(wire, sizeof(wire));

	spec.nonce = (uint32_t)random_next(&requester->nonces);
	interest_encode(&writer, &spec);
	connection_send(&requester->connection, &(struct lp_headers){0}, tlv_written(&writer));
	return spec.nonce;
}

static enum reply_kind reconnect(struct requester *requester, struct error *error)
{
	struct connection *connection = &requester->connection;
	struct error ignored;

	/* A forwarder that is restarting sends nothing wrong, and UDP has no connection to lose. */
	if (connection->channel->malformed > 0 || connection->endpoint.kind == ENDPOINT_UDP)
		return REPLY_FAILURE;
	if (!connection_reopen(connection, clock_now() + requester->patience, &ignored)) {
		fail(error, "%s, and the forwarder did not come back; see its log", error->text);
		return REPLY_FAILURE;
	}
	requester->reconnections++;
	return REPLY_RECONNECTED;
}

static bool check_signature(struct requester *requester, const struct data *data,
                            struct error *error)
{
	enum signature_check check = signature_check(data);
	char uri[512];

	requester->has_unverified_data |= check == SIGNATURE_NEEDS_KEY;
	return check != SIGNATURE_BAD_DIGEST ||
	       fail(error,
	            "%s does not match its digest; remove it with `brink cache erase` and try "
	            "again",
	            name_to_uri(name_span(&data->name), uri, sizeof(uri)));
}

static enum reply_kind receive(struct requester *requester, uint64_t until,
                               struct requester_reply *reply, struct error *error)
{
	uint64_t wait = until > requester->now ? LESSER(until - requester->now, SECOND) : 0;
	struct lp_frame frame;
	enum receipt receipt = connection_receive(&requester->connection,
	                                          requester->clock_read_at + wait, &frame, error);

	if (receipt != RECEIPT_FRAME)
		return receipt == RECEIPT_NOTHING ? REPLY_NONE : reconnect(requester, error);
	reply->is_marked = frame.headers.fields & LP_CONGESTION_MARK;
	if (frame.headers.fields & LP_NACK) {
		reply->nack_reason = frame.headers.nack_reason;
		return interest_parse(frame.payload, &reply->interest) == PARSE_OK ? REPLY_NACK
		                                                                   : REPLY_NONE;
	}
	if (data_parse(frame.payload, &reply->data) != PARSE_OK)
		return REPLY_NONE;
	return check_signature(requester, &reply->data, error) ? REPLY_DATA : REPLY_FAILURE;
}

enum reply_kind requester_receive(struct requester *requester, uint64_t until,
                                  struct requester_reply *reply, struct error *error)
{
	enum reply_kind kind = receive(requester, until, reply, error);

	advance_clock(requester);
	if (!stop_requested())
		return kind;
	fail(error, "interrupted");
	return REPLY_FAILURE;
}
