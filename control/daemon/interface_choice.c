#include "daemon/interface_choice.h"

#include <fnmatch.h>
#include <netpacket/packet.h>
#include <stdio.h>

#include "common/endpoint.h"

/* An address may be labelled, as in eth0:1. */
static bool belongs_to(const struct ifaddrs *entry, const char *name)
{
	size_t length = strcspn(entry->ifa_name, ":");

	return strncmp(entry->ifa_name, name, length) == 0 && name[length] == '\0';
}

static bool has_mac(const struct ifaddrs *entry, const uint8_t mac[MAC_SIZE])
{
	const struct sockaddr_ll *link = (const struct sockaddr_ll *)entry->ifa_addr;

	return link->sll_family == AF_PACKET && link->sll_halen == MAC_SIZE &&
	       memcmp(link->sll_addr, mac, MAC_SIZE) == 0;
}

static bool is_within(const struct ifaddrs *entry, const struct ip_prefix *subnet)
{
	struct net_end end;

	return net_end_from_socket(&end, entry->ifa_addr) &&
	       ip_is_v4(&end.ip) == ip_is_v4(&subnet->address) &&
	       ip_prefix_contains(subnet, &end.ip);
}

static bool matches(const struct ifaddrs *host, const char *name, const char *rule)
{
	struct error ignored;
	struct ip_prefix subnet;
	uint8_t mac[MAC_SIZE];
	bool is_mac = mac_parse(rule, mac, &ignored);

	if (!is_mac && !ip_prefix_parse(rule, &subnet, &ignored))
		return fnmatch(rule, name, 0) == 0;
	for (const struct ifaddrs *entry = host; entry; entry = entry->ifa_next)
		if (entry->ifa_addr && belongs_to(entry, name) &&
		    (is_mac ? has_mac(entry, mac) : is_within(entry, &subnet)))
			return true;
	return false;
}

static bool matches_any(const struct ifaddrs *host, const char *name, text_list rules)
{
	for (size_t i = 0; i < rules.count; i++)
		if (matches(host, name, rules.items[i]))
			return true;
	return false;
}

static bool is_wanted(const struct ifaddrs *host, const char *name,
                      const struct multicast_config *item)
{
	return (item->interfaces.count == 0 || matches_any(host, name, item->interfaces)) &&
	       !matches_any(host, name, item->except);
}

static bool can_serve(const struct ifaddrs *entry, int family)
{
	return entry->ifa_addr && entry->ifa_addr->sa_family == family &&
	       (entry->ifa_flags & (IFF_UP | IFF_MULTICAST | IFF_LOOPBACK)) ==
	               (IFF_UP | IFF_MULTICAST);
}

size_t interfaces_choose(const struct ifaddrs *host, const struct multicast_config *item,
                         struct chosen_interface *chosen, size_t room)
{
	int family = multicast_family(item);
	size_t count = 0;

	for (const struct ifaddrs *entry = host; entry; entry = entry->ifa_next) {
		struct chosen_interface found = {0};
		struct net_end end;
		size_t at = 0;

		if (!can_serve(entry, family) || !net_end_from_socket(&end, entry->ifa_addr))
			continue;
		while (at < count && !belongs_to(entry, chosen[at].name))
			at++;
		/* Other IPv6 addresses come and go. */
		if (at < count && family == AF_INET6 && ip_is_link_local(&end.ip))
			chosen[at].address = end.ip;
		snprintf(found.name, sizeof(found.name), "%.*s", (int)strcspn(entry->ifa_name, ":"),
		         entry->ifa_name);
		if (at < count || count == room || !is_wanted(host, found.name, item))
			continue;
		found.index = if_nametoindex(found.name);
		found.address = end.ip;
		if (found.index != 0)
			chosen[count++] = found;
	}
	return count;
}
