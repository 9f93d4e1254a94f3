/* Apart from channel.c, so that a program which opens only sockets does not link DPDK. */
#include "client/channel_kinds.h"

struct channel *channel_open(const struct channel_spec *spec, struct error *error)
{
	if (endpoint_is_socket(&spec->endpoint))
		return channel_open_socket(spec, error);
	return channel_add_reassembly(port_channel_open(spec, error), error);
}
