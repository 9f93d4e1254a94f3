/* The implementations behind channel_open. Each makes one attempt. */
#pragma once

#include <poll.h>

#include "client/channel.h"

struct channel *stream_channel_open(const struct channel_spec *spec, struct error *error);
struct channel *datagram_channel_open(const struct channel_spec *spec, struct error *error);
struct channel *port_channel_open(const struct channel_spec *spec, struct error *error);

/* Completes a channel of any kind, or closes it and returns NULL. Passes NULL on. */
struct channel *channel_add_reassembly(struct channel *channel, struct error *error);

/* A non-blocking socket, connected or bound as the spec says; -1, with errno set, on failure. */
int channel_socket(const struct channel_spec *spec, struct error *error);
void channel_poll(struct pollfd *sockets, size_t count, uint64_t until);
