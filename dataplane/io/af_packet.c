/* packet://IFACE: a kernel interface, shared with the kernel, through DPDK's af_packet driver. */
#include <unistd.h>

#include "io/ethdev.h"
#include "io/interface.h"
#include "io/net/classify.h"
#include "io/net/wire.h"

enum {
	RING_FRAMES = 1024,
	RING_FRAME_OVERHEAD = 128, /* the kernel's header, then Ethernet with a tag */
};

struct af_packet {
	struct interface interface;
	int membership;
};

/* The kernel sees every frame too, and would answer that nothing listens there. */
static bool check_addresses(const struct port *port, struct error *error)
{
	for (unsigned i = 0; i < port->config.address_count; i++) {
		struct ip_prefix prefix;

		if (!ip_prefix_parse(port->config.addresses[i], &prefix, error))
			return false;
		if (interface_host_has(&prefix.address))
			return fail(error,
			            "%s is the kernel's address; give the port an unused one, or "
			            "share the kernel's with xdp://%s",
			            port->config.addresses[i], port->config.device.location);
	}
	return true;
}

static bool af_packet_prepare(struct port *port, struct error *error)
{
	struct af_packet *state = malloc(sizeof(*state));

	if (!state)
		return fail(error, "out of memory");
	state->membership = -1;
	port->state = state;
	if (!interface_read(port->config.device.location, &state->interface, error) ||
	    !interface_check_mtu(&state->interface, port->config.mtu, error) ||
	    !check_addresses(port, error))
		return false;

	unsigned own = LESSER(state->interface.mtu, PORT_MTU_MAX);

	port->mtu = port->config.mtu ? port->config.mtu : own;
	/* The driver copies a whole ring frame to an mbuf without looking at its size. */
	port->buffer_room = rte_align32pow2(own + RING_FRAME_OVERHEAD);
	/* Neighbour discovery uses a group for each address. */
	state->membership = interface_join(
		&state->interface, port->config.address_count ? NULL : ndn_multicast_mac, error);
	return state->membership >= 0;
}

static bool af_packet_open(struct port *port, struct error *error)
{
	char arguments[sizeof(port->config.device.location) + 64];
	unsigned block = GREATER(port->buffer_room, (unsigned)getpagesize());

	snprintf(arguments, sizeof(arguments), "iface=%s,framesz=%u,blocksz=%u,framecnt=%d",
	         port->config.device.location, port->buffer_room, block, RING_FRAMES);
	return ethdev_add_virtual(port, "net_af_packet", arguments, error) &&
	       ethdev_configure(port, &(struct rte_eth_conf){0}, error) &&
	       ethdev_start(port, error);
}

static void af_packet_close(struct port *port)
{
	struct af_packet *state = port->state;

	if (state && state->membership >= 0)
		close(state->membership);
	free(state);
}

/* The driver reports its link as up whatever happens. */
static bool af_packet_link_up(struct port *port)
{
	const struct af_packet *state = port->state;

	return interface_is_running(&state->interface);
}

const struct port_driver af_packet_driver = {
	.kind = ENDPOINT_PACKET,
	.has_ethernet = true,
	.receive_hints = NET_MAY_BE_UNFINISHED,
	.prepare = af_packet_prepare,
	.open = af_packet_open,
	.close = af_packet_close,
	.receive = ethdev_receive,
	.send = ethdev_send,
	.link_up = af_packet_link_up,
};
