/* packet://IFACE: a kernel interface, shared with the kernel, through DPDK's af_packet driver. */
#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "io/ethdev.h"
#include "io/net/classify.h"
#include "io/net/wire.h"

enum {
	RING_FRAMES = 1024,
	RING_FRAME_OVERHEAD = 128, /* the kernel's header, then Ethernet with a tag */
};

struct interface {
	int socket; /* receives nothing; holds the multicast membership, and answers ioctls */
};

static bool ask_interface(const struct port *port, unsigned long question, struct ifreq *answer)
{
	const struct interface *interface = port->state;
	const char *name = port->config.device.location;

	memset(answer, 0, sizeof(*answer));
	memcpy(answer->ifr_name, name, strnlen(name, IFNAMSIZ - 1));
	return ioctl(interface->socket, question, answer) == 0;
}

static bool join_ndn_group(const struct port *port, unsigned index, struct error *error)
{
	const struct interface *interface = port->state;
	struct packet_mreq request = {
		.mr_ifindex = (int)index, .mr_type = PACKET_MR_MULTICAST, .mr_alen = MAC_SIZE};

	memcpy(request.mr_address, ndn_multicast_mac, MAC_SIZE);
	if (setsockopt(interface->socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request,
	               sizeof(request)) < 0)
		return fail(error, "cannot join NDN's multicast group: %s", strerror(errno));
	return true;
}

static bool settle_mtu(struct port *port, struct error *error)
{
	const char *name = port->config.device.location;
	struct ifreq answer;

	if (!ask_interface(port, SIOCGIFMTU, &answer))
		return fail(error, "cannot read the MTU of %s: %s", name, strerror(errno));

	unsigned own = LESSER((unsigned)answer.ifr_mtu, PORT_MTU_MAX);

	if (port->config.mtu > (unsigned)answer.ifr_mtu)
		return fail(error, "the MTU of %s is %d, not %u; run `ip link set %s mtu %u`", name,
		            answer.ifr_mtu, port->config.mtu, name, port->config.mtu);
	port->mtu = port->config.mtu ? port->config.mtu : own;
	/* The driver copies a whole ring frame to an mbuf without looking at its size. */
	port->buffer_room = rte_align32pow2(own + RING_FRAME_OVERHEAD);
	return true;
}

static bool af_packet_prepare(struct port *port, struct error *error)
{
	const char *name = port->config.device.location;
	unsigned index = if_nametoindex(name);

	if (index == 0)
		return fail(error, "there is no interface %s; `ip link` lists them", name);

	struct interface *interface = malloc(sizeof(*interface));

	if (!interface)
		return fail(error, "out of memory");
	port->state = interface;
	interface->socket = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (interface->socket < 0)
		return fail(error,
		            "cannot open a packet socket: %s; run as root or with CAP_NET_RAW",
		            strerror(errno));
	return settle_mtu(port, error) && join_ndn_group(port, index, error);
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
	struct interface *interface = port->state;

	if (interface && interface->socket >= 0)
		close(interface->socket);
	free(interface);
}

/* The driver reports its link as up whatever happens. */
static bool af_packet_link_up(struct port *port)
{
	struct ifreq answer;

	return ask_interface(port, SIOCGIFFLAGS, &answer) && (answer.ifr_flags & IFF_RUNNING);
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
