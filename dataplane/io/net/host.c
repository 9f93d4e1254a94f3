#include "io/net/host.h"

static const char *family_name(const struct ip_address *ip)
{
	return ip_is_v4(ip) ? "IPv4" : "IPv6";
}

/* The longest of our prefixes that holds `ip`. */
static const struct ip_prefix *on_link(const struct net_host *host, const struct ip_address *ip)
{
	const struct ip_prefix *best = NULL;

	for (unsigned i = 0; i < host->address_count; i++) {
		const struct ip_prefix *prefix = &host->addresses[i];

		if (ip_prefix_contains(prefix, ip) && (!best || prefix->bits > best->bits))
			best = prefix;
	}
	return best;
}

static const struct ip_address *gateway_for(const struct net_host *host,
                                            const struct ip_address *ip)
{
	for (unsigned i = 0; i < host->gateway_count; i++)
		if (ip_is_v4(&host->gateways[i]) == ip_is_v4(ip))
			return &host->gateways[i];
	return NULL;
}

static const struct ip_prefix *routable_address(const struct net_host *host, bool v4)
{
	for (unsigned i = 0; i < host->address_count; i++) {
		const struct ip_address *ip = &host->addresses[i].address;

		if (ip_is_v4(ip) == v4 && !ip_is_link_local(ip))
			return &host->addresses[i];
	}
	return NULL;
}

/*
 * Modified EUI-64 (RFC 4291, appendix A). Where the kernel has that address, ours has its last five
 * bytes inverted, which also gives it another solicited-node group.
 */
static struct ip_prefix link_local_of(const struct net_host *host)
{
	const uint8_t *mac = host->mac;
	struct ip_prefix prefix = {
		.address.bytes = {0xfe, 0x80, [8] = mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3],
	                          mac[4], mac[5]},
		.bits = 64,
	};

	for (size_t at = 11; host->shares_mac && at < sizeof(prefix.address.bytes); at++)
		prefix.address.bytes[at] ^= 0xff;
	return prefix;
}

bool net_host_add_address(struct net_host *host, const char *prefix, struct error *error)
{
	struct ip_prefix added, link_local = link_local_of(host);

	if (!ip_prefix_parse(prefix, &added, error))
		return false;
	if (!ip_is_unicast(&added.address))
		return fail(error, "%s cannot be a port's address: it must be unicast", prefix);
	if (net_host_owns(host, &added.address))
		return true;
	if (host->address_count - net_host_owns(host, &link_local.address) == NET_ADDRESSES_MAX)
		return fail(error, "a port takes at most %d addresses", NET_ADDRESSES_MAX);
	host->addresses[host->address_count++] = added;
	if (!ip_is_v4(&added.address) && !net_host_owns(host, &link_local.address))
		host->addresses[host->address_count++] = link_local;
	return true;
}

bool net_host_add_gateway(struct net_host *host, const char *address, struct error *error)
{
	struct ip_address gateway;

	if (!ip_parse(address, &gateway, error))
		return false;
	if (!on_link(host, &gateway))
		return fail(
			error,
			"gateway %s is outside the port's subnets; give the port an %s `address` "
			"whose prefix holds it",
			address, family_name(&gateway));
	if (net_host_owns(host, &gateway))
		return fail(error, "gateway %s is the port's own address; name the router",
		            address);
	if (gateway_for(host, &gateway))
		return fail(error, "a port takes one %s gateway; remove %s", family_name(&gateway),
		            address);
	host->gateways[host->gateway_count++] = gateway;
	return true;
}

bool net_host_route(const struct net_host *host, const struct ip_address *remote,
                    struct net_route *route, struct error *error)
{
	const struct ip_prefix *source = on_link(host, remote);
	const struct ip_address *next_hop = remote;
	char text[IP_TEXT_MAX];

	ip_format(remote, text);
	if (!ip_is_unicast(remote) || net_host_owns(host, remote))
		return fail(error, "%s is not the address of another host", text);
	if (!source) {
		source = routable_address(host, ip_is_v4(remote));
		if (!source)
			return fail(error, "to reach %s, give the port an %s `address`", text,
			            family_name(remote));
		next_hop = gateway_for(host, remote);
		if (!next_hop)
			return fail(
				error,
				"%s is outside the port's subnets; give the port an %s `gateway`",
				text, family_name(remote));
		if (!ip_is_link_local(next_hop))
			source = on_link(host, next_hop);
	}
	*route = (struct net_route){.source = source->address, .next_hop = *next_hop};
	return true;
}
