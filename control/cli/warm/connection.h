/* An application's face on the cache's Unix socket. */
#pragma once

#include "common/error.h"
#include "ndn/lp.h"

struct connection {
	int socket;
	size_t start, end; /* of the bytes not yet taken */
	uint8_t received[16 * LP_FRAME_MAX];
};

enum receipt { RECEIPT_FRAME, RECEIPT_NOTHING, RECEIPT_FAILURE };

/* The face has local fields on. */
bool connection_open(struct connection *connection, const char *uri, struct error *error);
void connection_close(struct connection *connection);

bool connection_send(struct connection *connection, const struct lp_headers *headers,
                     struct span packet, struct error *error);
/* Waits no longer than `until`. The frame is valid until the next call. */
enum receipt connection_receive(struct connection *connection, uint64_t until,
                                struct lp_frame *frame, struct error *error);
