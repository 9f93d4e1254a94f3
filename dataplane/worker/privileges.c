/* What the data plane still needs once its listeners, ports and memory are set up. */
#include <unistd.h>

#include "io/privileges.h"
#include "worker/faces/sockets.h"

static uint64_t needs_of_port(const struct port_config *port)
{
	switch (port->device.kind) {
	case ENDPOINT_XDP: /* to ask for neighbours, and to update the program's maps */
		return CAPABILITY(CAP_NET_ADMIN) | CAPABILITY(CAP_BPF);
	case ENDPOINT_PACKET: /* DPDK's driver sets the interface's flags as it closes */
		return CAPABILITY(CAP_NET_ADMIN);
	case ENDPOINT_MEMIF: /* a server that comes later may be another user's */
		return port->client ? CAPABILITY(CAP_DAC_OVERRIDE)
		                    : privileges_for_file(port->device.location, W_OK);
	default: /* drivers that share the NIC with the kernel register memory as they go */
		return CAPABILITY(CAP_NET_ADMIN) | CAPABILITY(CAP_NET_RAW) |
		       CAPABILITY(CAP_IPC_LOCK);
	}
}

bool dataplane_give_up_privileges(struct dataplane *dataplane, uint64_t kept, struct error *error)
{
	const struct listener *listener;

	for (unsigned i = 0; i < dataplane->port_count; i++)
		kept |= needs_of_port(&dataplane->ports[i]->port.config);
	SLIST_FOREACH(listener, &dataplane->sockets->listeners, next)
	if (*listener->file.address.sun_path)
		kept |= privileges_for_file(listener->file.address.sun_path, W_OK);
	return privileges_keep_only(kept | datagram_privileges(dataplane->sockets), error);
}
