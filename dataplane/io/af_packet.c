/* packet://IFACE: a kernel interface, shared with the kernel, through DPDK's af_packet driver. */
#include <dirent.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <rte_mbuf.h>
#include <stdlib.h>
#include <unistd.h>

#include "io/ethdev.h"
#include "io/interface.h"
#include "io/net/classify.h"
#include "io/net/wire.h"
#include "io/successor.h"

enum {
	RING_FRAMES = 1024,
	RING_FRAME_OVERHEAD = 128, /* the kernel's header, then Ethernet with a tag */
	/*
	 * The driver's socket has the kernel reassemble IPv4, so whole datagrams come as one frame.
	 */
	DATAGRAM_RING_FRAME = 3 * 4096,
};

struct af_packet {
	struct interface interface;
	struct successor successor;
	int membership;
	uint64_t overflows;
};

/* Refuses the kernel's addresses: it sees every frame too, and would say that nothing listens. */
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

static bool suits(const struct port *port, const struct interface *interface, struct error *error)
{
	return interface_check_mtu(interface, port->config.mtu, error);
}

static bool af_packet_prepare(struct port *port, struct error *error)
{
	struct af_packet *state = malloc(sizeof(*state));

	if (!state)
		return fail(error, "out of memory");
	*state = (struct af_packet){.membership = -1};
	port->state = state;
	if (!interface_read(port->config.device.location, &state->interface, error) ||
	    !suits(port, &state->interface, error) || !check_addresses(port, error))
		return false;

	unsigned own = LESSER(state->interface.mtu, PORT_MTU_MAX);

	port->mtu = port->config.mtu ? port->config.mtu : own;
	/* The driver copies a whole ring frame to an mbuf without looking at its size. */
	port->buffer_room = rte_align32pow2(own + RING_FRAME_OVERHEAD);
	if (port->config.address_count > 0)
		port->buffer_room = GREATER(port->buffer_room, DATAGRAM_RING_FRAME);
	/* With addresses, join every group, since neighbour discovery uses one for each address. */
	state->membership = interface_join(
		&state->interface, port->config.address_count ? NULL : ndn_multicast_mac, error);
	return state->membership >= 0;
}

static bool is_driver_socket(const struct af_packet *state, int descriptor)
{
	struct sockaddr_ll bound = {0};
	socklen_t size = sizeof(bound);

	return getsockname(descriptor, (struct sockaddr *)&bound, &size) == 0 &&
	       bound.sll_family == AF_PACKET && bound.sll_protocol == htons(ETH_P_ALL) &&
	       bound.sll_ifindex == (int)state->interface.index;
}

/*
 * Finds the driver's socket among our descriptors. The driver does not expose it, but we need it to
 * sleep on, and to restart sending.
 */
static bool find_driver_socket(struct port *port, struct error *error)
{
	DIR *open_files = opendir("/proc/self/fd");
	const struct dirent *entry;
	unsigned found = 0;

	while (open_files && (entry = readdir(open_files))) {
		int descriptor = (int)strtol(entry->d_name, NULL, 10);

		if (is_driver_socket(port->state, descriptor)) {
			port->queues[0].descriptor = descriptor;
			found++;
		}
	}
	if (open_files)
		closedir(open_files);
	if (found > 1)
		return fail(error, "another port has this interface; remove one of them");
	return found == 1 || fail(error, "cannot find the driver's socket; mount /proc");
}

static bool af_packet_open(struct port *port, struct error *error)
{
	char arguments[sizeof(port->config.device.location) + 64];
	unsigned block = port->buffer_room;

	while (block % (unsigned)getpagesize() != 0)
		block += port->buffer_room;

	snprintf(arguments, sizeof(arguments), "iface=%s,framesz=%u,blocksz=%u,framecnt=%d",
	         port->config.device.location, port->buffer_room, block, RING_FRAMES);
	return ethdev_add_virtual(port, "net_af_packet", arguments, error) &&
	       ethdev_configure(port, &(struct rte_eth_conf){0}, error) &&
	       find_driver_socket(port, error) && ethdev_start(port, error);
}

static void af_packet_close(struct port *port)
{
	struct af_packet *state = port->state;

	if (state && state->membership >= 0)
		close(state->membership);
	free(state);
}

/*
 * Asks the kernel, since the driver always reports its link as up. Also flushes the transmit ring:
 * after a failed send, as the first after an outage is, the driver leaves frames there until the
 * next send.
 */
static bool af_packet_link_up(struct port *port)
{
	const struct af_packet *state = port->state;
	bool is_running = interface_is_running(&state->interface);
	int descriptor = port->queues[0].descriptor;
	int stale_error;
	socklen_t size = sizeof(stale_error);

	getsockopt(descriptor, SOL_SOCKET, SO_ERROR, &stale_error, &size);
	if (is_running)
		send(descriptor, NULL, 0, MSG_DONTWAIT);
	return is_running;
}

static enum device_state af_packet_device_state(struct port *port)
{
	struct af_packet *state = port->state;

	return successor_state(&state->successor, port, &state->interface, suits);
}

static uint64_t af_packet_overflows(struct port *port)
{
	struct af_packet *state = port->state;
	struct tpacket_stats since_last;
	socklen_t size = sizeof(since_last);

	if (getsockopt(port->queues[0].descriptor, SOL_PACKET, PACKET_STATISTICS, &since_last,
	               &size) == 0)
		state->overflows += since_last.tp_drops;
	return state->overflows;
}

const struct port_driver af_packet_driver = {
	.has_ethernet = true,
	.receive_hints = NET_MAY_BE_UNFINISHED,
	.prepare = af_packet_prepare,
	.open = af_packet_open,
	.close = af_packet_close,
	.receive = ethdev_receive,
	.send = ethdev_send,
	.link_up = af_packet_link_up,
	.device_state = af_packet_device_state,
	.overflows = af_packet_overflows,
};
