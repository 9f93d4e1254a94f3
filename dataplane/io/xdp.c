/* xdp://IFACE: a kernel interface, whose NDN frames alone are taken from the kernel. */
#include "io/xdp.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/log.h"
#include "io/net/classify.h"
#include "io/successor.h"
#include "io/xsk.h"

struct xdp {
	struct interface interface;
	struct steering *steering;
	struct successor successor;
	struct ip_prefix addresses[NET_ADDRESSES_MAX]; /* the configured ones */
	int membership, watch;
	bool is_generic;
	bool stale; /* the last update of the kernel's addresses failed */
	struct xsk_group *groups[PORT_QUEUES_MAX];
};

static bool read_addresses(const struct port *port, struct error *error)
{
	struct xdp *xdp = port->state;
	const char *name = port->config.device.location;

	if (port->config.gateway_count > 0)
		return fail(error,
		            "an xdp:// port follows the kernel's routes; remove `gateway`, and if "
		            "need be run `ip route add default via %s dev %s`",
		            port->config.gateways[0], name);
	for (unsigned i = 0; i < port->config.address_count; i++)
		if (!ip_prefix_parse(port->config.addresses[i], &xdp->addresses[i], error))
			return false;
	return true;
}

static bool check_address(const struct ip_prefix *prefix, const char *name, struct error *error)
{
	char text[IP_TEXT_MAX];

	return interface_host_has(&prefix->address) ||
	       fail(error,
	            "an xdp:// port uses the kernel's addresses; run `ip addr add %s/%d dev %s`, "
	            "after which `address` can go",
	            ip_format(&prefix->address, text),
	            prefix->bits - (ip_is_v4(&prefix->address) ? IP_V4_BITS_AT : 0), name);
}

static bool suits(const struct port *port, const struct interface *interface, struct error *error)
{
	const struct xdp *xdp = port->state;
	const char *name = interface->name;

	for (unsigned i = 0; i < port->config.address_count; i++)
		if (!check_address(&xdp->addresses[i], name, error))
			return false;
	if (!interface_check_mtu(interface, port->config.mtu, error))
		return false;
	return interface->mtu <= xsk_mtu_max() ||
	       fail(error,
	            "the MTU of %s is %u, and AF_XDP takes at most %u; run `ip link set dev %s mtu "
	            "3000` (larger packets travel in fragments), or use packet://%s or pci://",
	            name, interface->mtu, xsk_mtu_max(), name, name);
}

/*
 * With zero-copy, Intel's 82599 and its gigabit NICs round a buffer down to whole KiB, and would
 * drop every frame over 1024 bytes. Generic mode sees a local sender's batches uncut.
 */
static bool needs_large_buffers(const struct port *port)
{
	static const char *const rounding[] = {"ixgbe", "igb", "igc"};
	const struct xdp *xdp = port->state;

	for (size_t i = 0; i < COUNT_OF(rounding); i++)
		if (!port->config.copies && interface_has_driver(&xdp->interface, rounding[i]))
			return true;
	return xdp->is_generic;
}

static bool size_buffers(struct port *port, struct error *error)
{
	struct xdp *xdp = port->state;

	xdp->is_generic = steering_is_generic(&xdp->interface);
	port->buffer_room =
		xsk_buffer_room(needs_large_buffers(port) ? xsk_mtu_max() : xdp->interface.mtu);
	return steering_set_frame_room(xdp->steering, port->buffer_room, error);
}

static bool share_queues(struct port *port, struct error *error)
{
	struct interface *interface = &((struct xdp *)port->state)->interface;
	const char *name = port->config.device.location;

	if (!interface_read(name, interface, error))
		return false;
	if (interface->queues > STEER_QUEUES_MAX)
		return fail(error, "%s has %u queues; run `ethtool -L %s combined %d`", name,
		            interface->queues, name, STEER_QUEUES_MAX / 2);
	port->queue_count =
		LESSER(LESSER(interface->queues, port->config.threads), PORT_QUEUES_MAX);
	port->device_buffers =
		xsk_buffers_kept((interface->queues + port->queue_count - 1) / port->queue_count);
	return true;
}

static bool xdp_prepare(struct port *port, struct error *error)
{
	const char *name = port->config.device.location;
	struct xdp *xdp = malloc(sizeof(*xdp));

	if (!xdp)
		return fail(error, "out of memory");
	*xdp = (struct xdp){.membership = -1, .watch = -1};
	port->state = xdp;

	struct interface *interface = &xdp->interface;

	if (!interface_read(name, interface, error) || !read_addresses(port, error) ||
	    !suits(port, interface, error))
		return false;
	port->mtu = port->config.mtu ? port->config.mtu : interface->mtu;
	port->numa_node = interface_numa_node(interface);
	memcpy(port->mac, interface->mac, MAC_SIZE);
	xdp->steering = steering_load(NULL, NDN_PORT, error);
	/* Attach first: a program gives virtio more queues, and other drivers zero-copy. */
	return xdp->steering && steering_attach(xdp->steering, interface, error) &&
	       size_buffers(port, error) && share_queues(port, error);
}

static bool follow_addresses(struct xdp *xdp, struct error *error)
{
	struct ip_address addresses[STEER_ADDRESSES_MAX];
	int count = interface_host_addresses(addresses, STEER_ADDRESSES_MAX, error);

	return count >= 0 &&
	       steering_set_addresses(xdp->steering, addresses, (unsigned)count, error);
}

static bool open_queues(struct port *port, struct error *error)
{
	struct xdp *xdp = port->state;
	unsigned groups = port->queue_count;

	for (unsigned queue = 0; queue < xdp->interface.queues; queue++) {
		struct xsk_group **group = &xdp->groups[queue % groups];

		if (!*group)
			*group = xsk_group_open(port, queue, &xdp->interface, error);
		if (!*group ||
		    !steering_set_socket(xdp->steering, queue,
		                         xsk_group_socket(*group, queue / groups), error))
			return false;
	}
	return true;
}

/* The thread of rank `rank` is sender `rank / queue_count` of group `rank % queue_count`. */
static bool open_senders(struct port *port, struct error *error)
{
	struct xdp *xdp = port->state;

	port->all_send = xsk_group_suits_senders(xdp->groups[0]);
	for (unsigned rank = port->queue_count; port->all_send && rank < port->config.threads;
	     rank++) {
		unsigned queue = rank % port->queue_count;

		port->queues[rank].pool = port->queues[queue].pool;
		if (!xsk_group_add_sender(xdp->groups[queue], &xdp->interface, error))
			return false;
	}
	return true;
}

static unsigned sender_count(const struct port *port)
{
	return port->all_send ? port->config.threads : port->queue_count;
}

static void announce(struct port *port)
{
	const struct xdp *xdp = port->state;
	const struct interface *interface = &xdp->interface;
	bool is_zero_copy = xsk_group_is_zero_copy(xdp->groups[0]);

	port->xdp_mode = xdp->is_generic ? "generic" : "native";
	if (is_zero_copy)
		port->xdp_mode = "zero-copy";
	log_info("xdp://%s: %u receive queue%s, %s, %u sending socket%s, frames up to %u bytes",
	         interface->name, interface->queues, interface->queues == 1 ? "" : "s",
	         is_zero_copy ? "zero-copy" : "copied by the kernel", sender_count(port),
	         sender_count(port) == 1 ? "" : "s", port->buffer_room);
	if (xdp->is_generic)
		log_warning("xdp://%s: XDP runs in generic mode, which is slower, since the driver "
		            "(%s) cannot feed AF_XDP itself; for speed, use a NIC's own interface",
		            interface->name, *interface->driver ? interface->driver : "unnamed");
}

static bool xdp_open(struct port *port, struct error *error)
{
	struct xdp *xdp = port->state;

	xdp->watch = interface_watch(error);
	if (xdp->watch < 0 || !follow_addresses(xdp, error))
		return false;
	xdp->membership = interface_join(&xdp->interface, ndn_multicast_mac, error);
	if (xdp->membership < 0 || !open_queues(port, error) || !open_senders(port, error))
		return false;
	announce(port);
	return true;
}

static void xdp_close(struct port *port)
{
	struct xdp *xdp = port->state;

	if (!xdp)
		return;
	steering_close(xdp->steering);
	for (unsigned queue = 0; queue < port->queue_count; queue++)
		xsk_group_close(xdp->groups[queue]);
	if (xdp->membership >= 0)
		close(xdp->membership);
	if (xdp->watch >= 0)
		close(xdp->watch);
	free(xdp);
}

static unsigned xdp_receive(struct port *port, unsigned queue, struct rte_mbuf **frames,
                            unsigned count)
{
	const struct xdp *xdp = port->state;

	return xsk_group_receive(xdp->groups[queue], frames, count);
}

static unsigned xdp_send(struct port *port, unsigned queue, struct rte_mbuf **frames,
                         unsigned count)
{
	const struct xdp *xdp = port->state;

	return xsk_group_send(xdp->groups[queue % port->queue_count], queue / port->queue_count,
	                      frames, count);
}

static bool xdp_push(struct port *port, unsigned queue)
{
	const struct xdp *xdp = port->state;

	return xsk_group_push(xdp->groups[queue % port->queue_count], queue / port->queue_count);
}

static bool xdp_link_up(struct port *port)
{
	const struct xdp *xdp = port->state;

	return interface_is_running(&xdp->interface);
}

static enum device_state xdp_device_state(struct port *port)
{
	struct xdp *xdp = port->state;

	return successor_state(&xdp->successor, port, &xdp->interface, suits);
}

static void xdp_maintain(struct port *port)
{
	struct xdp *xdp = port->state;
	struct error error;

	if (interface_changed(xdp->watch) || xdp->stale) {
		bool followed = follow_addresses(xdp, &error);

		if (!followed && !xdp->stale)
			log_warning("xdp://%s: %s", xdp->interface.name, error.text);
		xdp->stale = !followed;
	}
	for (unsigned rank = 0; rank < sender_count(port); rank++)
		xdp_push(port, rank);
}

static enum resolution xdp_resolve(struct port *port, struct net_path *path, struct error *error)
{
	const struct xdp *xdp = port->state;
	struct net_route route;
	int through;

	if (!interface_route(&xdp->interface, &path->remote.ip, &route, &through, error))
		return UNREACHABLE;
	path->local.ip = route.source;
	path->vlan = route.vlan;
	return interface_neighbour(through, &route.next_hop, path->remote.mac) ? RESOLVED
	                                                                       : RESOLVING;
}

static uint64_t xdp_overflows(struct port *port)
{
	const struct xdp *xdp = port->state;
	uint64_t total = 0;

	for (unsigned queue = 0; queue < port->queue_count; queue++)
		total += xsk_group_overflows(xdp->groups[queue]);
	return total;
}

struct steering *xdp_steering(const struct port *port)
{
	const struct xdp *xdp = port->state;

	return port->driver == &xdp_driver ? xdp->steering : NULL;
}

const struct port_driver xdp_driver = {
	.has_ethernet = true,
	.has_own_pools = true,
	.receive_hints = NET_MAY_BE_UNFINISHED,
	.prepare = xdp_prepare,
	.open = xdp_open,
	.close = xdp_close,
	.receive = xdp_receive,
	.send = xdp_send,
	.push = xdp_push,
	.link_up = xdp_link_up,
	.device_state = xdp_device_state,
	.overflows = xdp_overflows,
	.maintain = xdp_maintain,
	.resolve = xdp_resolve,
};
