/* The IP identity of a port that the kernel does not see: its addresses and gateways. */
#pragma once

#include "io/net/address.h"

enum { NET_ADDRESSES_MAX = 8 };

struct net_host {
	uint8_t mac[MAC_SIZE];
	bool shares_mac; /* with the kernel */
	unsigned address_count, gateway_count;
	struct ip_prefix addresses[NET_ADDRESSES_MAX + 1]; /* and the link-local one */
	struct ip_address gateways[2]; /* one for each family */
};

/* How to reach a remote address. */
struct net_route {
	struct ip_address source, next_hop;
	uint16_t vlan;
};

/* Set `mac` first: the first IPv6 address brings the link-local one that derives from it. */
bool net_host_add_address(struct net_host *host, const char *prefix, struct error *error);
/* After the addresses, since a gateway must be on the link. */
bool net_host_add_gateway(struct net_host *host, const char *address, struct error *error);

bool net_host_route(const struct net_host *host, const struct ip_address *remote,
                    struct net_route *route, struct error *error);

static inline bool net_host_owns(const struct net_host *host, const struct ip_address *ip)
{
	for (unsigned i = 0; i < host->address_count; i++)
		if (ip_equal(&host->addresses[i].address, ip))
			return true;
	return false;
}
