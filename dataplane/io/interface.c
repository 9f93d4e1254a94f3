/* Queries the kernel about interfaces, routes and neighbours, by ioctl and rtnetlink. */
#include "io/interface.h"

#include <errno.h>
#include <ifaddrs.h>
#include <libmnl/libmnl.h>
#include <linux/ethtool.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <netpacket/packet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

static unsigned count_allocated_queues(int index);

static void read_driver(int probe, struct ifreq request, struct interface *interface)
{
	struct ethtool_drvinfo about = {.cmd = ETHTOOL_GDRVINFO};

	request.ifr_data = (char *)&about;
	if (ioctl(probe, SIOCETHTOOL, &request) == 0)
		memcpy(interface->driver, about.driver, sizeof(interface->driver) - 1);
}

bool interface_has_driver(const struct interface *interface, const char *driver)
{
	return strcmp(interface->driver, driver) == 0;
}

static unsigned count_queues(int probe, struct ifreq request)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};

	request.ifr_data = (char *)&channels;
	if (ioctl(probe, SIOCETHTOOL, &request) < 0)
		return 1;
	return GREATER(channels.rx_count + channels.combined_count, 1);
}

static bool read_through(int probe, struct interface *interface, struct error *error)
{
	struct ifreq index = {0};

	memcpy(index.ifr_name, interface->name, IF_NAMESIZE);

	struct ifreq address = index, mtu = index;

	if (ioctl(probe, SIOCGIFINDEX, &index) < 0 || ioctl(probe, SIOCGIFHWADDR, &address) < 0 ||
	    ioctl(probe, SIOCGIFMTU, &mtu) < 0)
		return fail(error, "there is no interface %s; `ip link` lists them",
		            interface->name);
	if (address.ifr_hwaddr.sa_family != ARPHRD_ETHER &&
	    address.ifr_hwaddr.sa_family != ARPHRD_LOOPBACK)
		return fail(error,
		            "%s is not an Ethernet interface; serve it with `listen: udp://...`",
		            interface->name);
	interface->index = index.ifr_ifindex;
	memcpy(interface->mac, address.ifr_hwaddr.sa_data, MAC_SIZE);
	interface->mtu = (unsigned)mtu.ifr_mtu;

	read_driver(probe, index, interface);
	/* A bond reports no channels, but its frames keep their member NIC's queue numbers. */
	interface->queues = interface_has_driver(interface, "bonding")
	                            ? count_allocated_queues(interface->index)
	                            : count_queues(probe, index);
	return true;
}

bool interface_read(const char *name, struct interface *interface, struct error *error)
{
	*interface = (struct interface){0};
	if (snprintf(interface->name, IF_NAMESIZE, "%s", name) >= IF_NAMESIZE)
		return fail(error, "'%s' is too long for an interface's name; `ip link` lists them",
		            name);

	int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (probe < 0)
		return fail(error, "cannot open a socket to ask about %s: %s", name,
		            strerror(errno));

	bool found = read_through(probe, interface, error);

	close(probe);
	return found;
}

int device_numa_node(const char *directory, const char *device)
{
	char text[PATH_MAX];

	snprintf(text, sizeof(text), "%s%s/numa_node", directory, device);

	FILE *file = fopen(text, "re");

	if (!file)
		return -1;

	int node = fgets(text, sizeof(text), file) ? (int)strtol(text, NULL, 10) : -1;

	fclose(file);
	return node;
}

int interface_numa_node(const struct interface *interface)
{
	char device[64];

	snprintf(device, sizeof(device), "%s/device", interface->name);
	return device_numa_node("/sys/class/net/", device);
}

bool interface_check_mtu(const struct interface *interface, unsigned mtu, struct error *error)
{
	return mtu <= interface->mtu ||
	       fail(error, "the MTU of %s is %u, not %u; run `ip link set %s mtu %u`",
	            interface->name, interface->mtu, mtu, interface->name, mtu);
}

int interface_join(const struct interface *interface, const uint8_t *group, struct error *error)
{
	struct packet_mreq membership = {.mr_ifindex = interface->index,
	                                 .mr_type =
	                                         group ? PACKET_MR_MULTICAST : PACKET_MR_ALLMULTI,
	                                 .mr_alen = group ? MAC_SIZE : 0};
	int member =
		socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0); /* protocol 0 receives nothing */

	if (group)
		memcpy(membership.mr_address, group, MAC_SIZE);
	if (member >= 0 && setsockopt(member, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &membership,
	                              sizeof(membership)) == 0)
		return member;
	fail(error, "cannot open a packet socket on %s (%s); run as root or with CAP_NET_RAW",
	     interface->name, strerror(errno));
	if (member >= 0)
		close(member);
	return -1;
}

int interface_watch(struct error *error)
{
	struct sockaddr_nl groups = {.nl_family = AF_NETLINK,
	                             .nl_groups =
	                                     RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR};
	int watch = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (watch >= 0 && bind(watch, (struct sockaddr *)&groups, sizeof(groups)) == 0)
		return watch;
	fail(error, "cannot follow the kernel's interfaces (%s); allow AF_NETLINK sockets",
	     strerror(errno));
	if (watch >= 0)
		close(watch);
	return -1;
}

bool interface_changed(int watch)
{
	bool changed = false;

	while (recv(watch, NULL, 0, 0) >= 0 || errno == ENOBUFS)
		changed = true;
	return changed;
}

int interface_host_addresses(struct ip_address *addresses, unsigned room, struct error *error)
{
	struct ifaddrs *all;
	unsigned count = 0;

	if (getifaddrs(&all) < 0) {
		fail(error, "cannot list this host's addresses: %s", strerror(errno));
		return -1;
	}
	for (const struct ifaddrs *entry = all; entry && count < room; entry = entry->ifa_next) {
		struct net_end end;

		if (entry->ifa_addr && net_end_from_socket(&end, entry->ifa_addr) &&
		    ip_is_unicast(&end.ip))
			addresses[count++] = end.ip;
	}
	freeifaddrs(all);
	return (int)count;
}

bool interface_host_has(const struct ip_address *address)
{
	struct ip_address addresses[1024];
	struct error ignored;
	int count = interface_host_addresses(addresses, COUNT_OF(addresses), &ignored);

	for (int i = 0; i < count; i++)
		if (ip_equal(&addresses[i], address))
			return true;
	return false;
}

/* One rtnetlink request, overwritten by its reply. */
union exchange {
	struct nlmsghdr message;
	char bytes[8192];
};

/* Returns the fixed header, zeroed. */
static void *begin(union exchange *exchange, uint16_t type, uint16_t flags, size_t header_size)
{
	mnl_nlmsg_put_header(exchange);
	exchange->message.nlmsg_type = type;
	exchange->message.nlmsg_flags = NLM_F_REQUEST | flags;
	return mnl_nlmsg_put_extra_header(&exchange->message, header_size);
}

/* False when the reply is an error or a bare acknowledgement. */
static bool ask(union exchange *exchange)
{
	struct mnl_socket *kernel = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);

	if (!kernel)
		return false;

	bool answered = mnl_socket_sendto(kernel, exchange, exchange->message.nlmsg_len) > 0 &&
	                mnl_socket_recvfrom(kernel, exchange, sizeof(*exchange)) > 0;

	mnl_socket_close(kernel);
	return answered && exchange->message.nlmsg_type != NLMSG_ERROR;
}

static const struct nlattr *attribute_of(const union exchange *exchange, size_t header_size,
                                         uint16_t type)
{
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, &exchange->message,
	                  header_size) if (mnl_attr_get_type(attribute) == type) return attribute;
	return NULL;
}

static const struct nlattr *nested_in(const struct nlattr *nest, uint16_t type)
{
	const struct nlattr *attribute;

	if (!nest)
		return NULL;
	mnl_attr_for_each_nested(attribute,
	                         nest) if (mnl_attr_get_type(attribute) == type) return attribute;
	return NULL;
}

static uint8_t family_of(const struct ip_address *ip)
{
	return ip_is_v4(ip) ? AF_INET : AF_INET6;
}

static void put_ip(union exchange *exchange, uint16_t type, const struct ip_address *ip)
{
	size_t skipped = ip_is_v4(ip) ? IP_V4_AT : 0;

	mnl_attr_put(&exchange->message, type, sizeof(*ip) - skipped, ip->bytes + skipped);
}

static struct ip_address get_ip(const struct nlattr *attribute)
{
	const void *bytes = mnl_attr_get_payload(attribute);

	return mnl_attr_get_payload_len(attribute) == 4 ? ip_from_v4(bytes) : ip_from_v6(bytes);
}

/* NULL when the interface is gone. */
static const struct ifinfomsg *ask_about_link(union exchange *exchange, int index)
{
	struct ifinfomsg *link = begin(exchange, RTM_GETLINK, 0, sizeof(*link));

	link->ifi_index = index;
	mnl_attr_put_u32(&exchange->message, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
	return ask(exchange) ? link : NULL;
}

/* IFF_RUNNING would lag the carrier by up to a second. */
bool interface_is_running(const struct interface *interface)
{
	union exchange exchange;
	const struct ifinfomsg *link = ask_about_link(&exchange, interface->index);

	return link && (link->ifi_flags & IFF_LOWER_UP);
}

static unsigned count_allocated_queues(int index)
{
	union exchange exchange;
	const struct ifinfomsg *link = ask_about_link(&exchange, index);
	const struct nlattr *count =
		link ? attribute_of(&exchange, sizeof(*link), IFLA_NUM_RX_QUEUES) : NULL;

	return count ? mnl_attr_get_u32(count) : 1;
}

/* 0 unless interface `index` is a VLAN directly on `parent`. */
static uint16_t vlan_on(int index, int parent)
{
	union exchange exchange;
	const struct ifinfomsg *link = ask_about_link(&exchange, index);

	if (!link)
		return 0;

	const struct nlattr *lower = attribute_of(&exchange, sizeof(*link), IFLA_LINK);
	const struct nlattr *info = attribute_of(&exchange, sizeof(*link), IFLA_LINKINFO);
	const struct nlattr *kind = nested_in(info, IFLA_INFO_KIND);

	if (!lower || (int)mnl_attr_get_u32(lower) != parent || !kind ||
	    strcmp(mnl_attr_get_str(kind), "vlan") != 0)
		return 0;

	const struct nlattr *id = nested_in(nested_in(info, IFLA_INFO_DATA), IFLA_VLAN_ID);

	return id ? mnl_attr_get_u16(id) : 0;
}

bool interface_route(const struct interface *interface, const struct ip_address *remote,
                     struct net_route *route, int *through, struct error *error)
{
	union exchange exchange;
	struct rtmsg *found = begin(&exchange, RTM_GETROUTE, 0, sizeof(*found));
	char text[IP_TEXT_MAX], other[IF_NAMESIZE] = "?";

	ip_format(remote, text);
	found->rtm_family = family_of(remote);
	put_ip(&exchange, RTA_DST, remote);
	if (ip_is_link_local(remote))
		mnl_attr_put_u32(&exchange.message, RTA_OIF, (uint32_t)interface->index);
	if (!ask(&exchange))
		return fail(error,
		            "the kernel has no route to %s; bring %s up with an address in that "
		            "subnet, or run `ip route add %s via GATEWAY dev %s`",
		            text, interface->name, text, interface->name);

	const struct nlattr *out = attribute_of(&exchange, sizeof(*found), RTA_OIF);
	const struct nlattr *source = attribute_of(&exchange, sizeof(*found), RTA_PREFSRC);
	const struct nlattr *gateway = attribute_of(&exchange, sizeof(*found), RTA_GATEWAY);

	if (found->rtm_type != RTN_UNICAST || !out)
		return fail(error, "%s is not the address of another host", text);
	if (!source)
		return fail(error,
		            "%s has no address from which to reach %s; add one with `ip addr add`",
		            interface->name, text);
	*through = (int)mnl_attr_get_u32(out);
	*route = (struct net_route){get_ip(source), gateway ? get_ip(gateway) : *remote};
	if (*through == interface->index)
		return true;
	route->vlan = vlan_on(*through, interface->index);
	if (route->vlan)
		return true;
	if_indextoname((unsigned)*through, other);
	return fail(error,
	            "the kernel reaches %s through %s, not %s; leave out the face's `port`, or run "
	            "`ip route add %s via GATEWAY dev %s`",
	            text, other, interface->name, text, interface->name);
}

unsigned interface_path_mtu(const struct ip_address *remote)
{
	union exchange exchange;
	struct rtmsg *found = begin(&exchange, RTM_GETROUTE, 0, sizeof(*found));

	found->rtm_family = family_of(remote);
	put_ip(&exchange, RTA_DST, remote);
	if (ip_is_link_local(remote) || !ask(&exchange))
		return 0;

	const struct nlattr *mtu =
		nested_in(attribute_of(&exchange, sizeof(*found), RTA_METRICS), RTAX_MTU);

	return mtu ? mnl_attr_get_u32(mtu) : 0;
}

bool interface_is_virtual_neighbour(const struct ip_address *remote, uint32_t scope)
{
	static const char *const kinds[] = {"veth",   "bridge", "macvlan",
	                                    "ipvlan", "netkit", "openvswitch"};
	union exchange exchange;
	struct rtmsg *found = begin(&exchange, RTM_GETROUTE, 0, sizeof(*found));

	found->rtm_family = family_of(remote);
	put_ip(&exchange, RTA_DST, remote);
	mnl_attr_put_u32(&exchange.message, RTA_OIF, scope);
	if (!ask(&exchange) || attribute_of(&exchange, sizeof(*found), RTA_GATEWAY))
		return false;

	const struct nlattr *out = attribute_of(&exchange, sizeof(*found), RTA_OIF);

	if (!out || !ask_about_link(&exchange, (int)mnl_attr_get_u32(out)))
		return false;

	const struct nlattr *kind = nested_in(
		attribute_of(&exchange, sizeof(struct ifinfomsg), IFLA_LINKINFO), IFLA_INFO_KIND);

	for (size_t i = 0; kind && i < COUNT_OF(kinds); i++)
		if (strcmp(mnl_attr_get_str(kind), kinds[i]) == 0)
			return true;
	return false;
}

static struct ndmsg *begin_neighbour(union exchange *exchange, uint16_t type, uint16_t flags,
                                     int index, const struct ip_address *ip)
{
	struct ndmsg *neighbour = begin(exchange, type, flags, sizeof(*neighbour));

	neighbour->ndm_family = family_of(ip);
	neighbour->ndm_ifindex = index;
	put_ip(exchange, NDA_DST, ip);
	return neighbour;
}

bool interface_neighbour(int index, const struct ip_address *ip, uint8_t mac[MAC_SIZE])
{
	union exchange exchange;
	const struct ndmsg *neighbour = begin_neighbour(&exchange, RTM_GETNEIGH, 0, index, ip);
	uint16_t state = ask(&exchange) ? neighbour->ndm_state : NUD_NONE;
	const struct nlattr *address =
		state == NUD_NONE ? NULL : attribute_of(&exchange, sizeof(*neighbour), NDA_LLADDR);
	bool known = address && mnl_attr_get_payload_len(address) == MAC_SIZE;

	if (known)
		memcpy(mac, mnl_attr_get_payload(address), MAC_SIZE);
	/*
	 * Our frames bypass the kernel, so tell it that the entry is in use. Not for a static
	 * entry, which that would demote.
	 */
	if (!(state & (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE))) {
		begin_neighbour(&exchange, RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_ACK, index, ip)
			->ndm_flags = NTF_USE;
		ask(&exchange);
	}
	return known;
}
