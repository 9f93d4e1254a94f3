/* An application's face on a forwarder. Packets move in batches, and sending never blocks. */
#pragma once

#include "client/channel.h"

struct connection {
	struct channel *channel; /* NULL while closed */
	struct endpoint endpoint;
	uint64_t waits; /* how often it has found nothing to receive */
	size_t taken, count;
	struct channel_arrival arrivals[CHANNEL_BURST];
};

enum receipt { RECEIPT_FRAME, RECEIPT_NOTHING, RECEIPT_FAILURE };

bool connection_open(struct connection *connection, const struct endpoint *endpoint,
                     struct error *error);
/* Closes it, and tries to connect again until `deadline` or a signal to stop. */
bool connection_reopen(struct connection *connection, uint64_t deadline, struct error *error);
void connection_close(struct connection *connection);

bool connection_has_room(struct connection *connection);
/* Queues a packet, which leaves with a later connection_receive. Without room it is lost. */
void connection_send(struct connection *connection, const struct lp_headers *headers,
                     struct span packet);
/*
 * Waits no longer than `until` or 100 ms, nor once there is room again for sending. The frame is
 * valid until the next call.
 */
enum receipt connection_receive(struct connection *connection, uint64_t until,
                                struct lp_frame *frame, struct error *error);

/* Sends a management command and waits for its acceptance. Other packets are lost meanwhile. */
bool connection_command(struct connection *connection, struct span command, struct error *error);
