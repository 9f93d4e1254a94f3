/* Passes memif's handshake between a peer and DPDK's driver. memif.c says why. */
#pragma once

#include <stdbool.h>

struct memif_relay {
	int peer, driver; /* connected SOCK_SEQPACKET sockets */
	int stop; /* becomes readable when the port closes */
};

/* True once the server has said CONNECTED; false if either end gives up or falls silent. */
bool memif_relay_handshake(const struct memif_relay *relay);

/* Waits for either side to leave, the only event after the handshake. Does not pass it on. */
void memif_relay_await_end(const struct memif_relay *relay);

/* Closes both sockets, and returns when the driver has let go of the peer's memory. */
void memif_relay_close(const struct memif_relay *relay);
