/* Flow rules and multicast groups of a pci:// port. */
#include "io/pci_filter.h"

#include <rte_ethdev.h>
#include <rte_flow.h>

#include "common/log.h"
#include "io/net/wire.h"
#include "io/port_ip.h"

/* NDN's group, IPv6's all-nodes, and a solicited-node group per address, link-local included. */
enum { GROUPS_MAX = 2 + NET_ADDRESSES_MAX + 1 };

static bool fail_for_rule(struct error *error, const char *action,
                          const struct rte_flow_error *refusal)
{
	return fail(error, "cannot %s: %s; update the NIC's firmware and rdma-core, or use xdp://",
	            action, refusal->message ?: "the driver gives no reason");
}

bool pci_filter_isolate(const struct port *port, struct error *error)
{
	struct rte_flow_error refusal = {0};

	return rte_flow_isolate(port->ethdev, true, &refusal) == 0 ||
	       fail_for_rule(error, "leave the kernel its traffic", &refusal);
}

/* Adds a flow rule that spreads matches by `hashes` or, with 0, picks the first queue. */
static bool add_rule(const struct port *port, const struct rte_flow_item *pattern, uint64_t hashes,
                     struct error *error)
{
	uint16_t queues[PORT_QUEUES_MAX];
	const struct rte_flow_action_queue first = {0};
	const struct rte_flow_action_rss spread = {
		.types = hashes, .queue_num = port->queue_count, .queue = queues};
	struct rte_flow_action actions[] = {{RTE_FLOW_ACTION_TYPE_QUEUE, &first},
	                                    {RTE_FLOW_ACTION_TYPE_END}};
	struct rte_flow_error refusal = {0};

	for (uint16_t queue = 0; queue < port->queue_count; queue++)
		queues[queue] = queue;
	if (hashes)
		actions[0] = (struct rte_flow_action){RTE_FLOW_ACTION_TYPE_RSS, &spread};
	return rte_flow_create(port->ethdev, &(struct rte_flow_attr){.ingress = 1}, pattern,
	                       actions, &refusal) ||
	       fail_for_rule(error, "add a flow rule", &refusal);
}

/* On mlx5, a rule for an EtherType matches either tagged frames or untagged ones. */
static bool claim_type(const struct port *port, uint16_t type, struct error *error)
{
	const struct rte_flow_item_eth frame = {.hdr.ether_type = rte_cpu_to_be_16(type)},
				       frame_mask = {.hdr.ether_type = UINT16_MAX};
	const struct rte_flow_item_vlan tag = {.hdr.eth_proto = rte_cpu_to_be_16(type)},
					tag_mask = {.hdr.eth_proto = UINT16_MAX};
	const struct rte_flow_item untagged[] = {
		{RTE_FLOW_ITEM_TYPE_ETH, &frame, .mask = &frame_mask}, {RTE_FLOW_ITEM_TYPE_END}};
	const struct rte_flow_item tagged[] = {{RTE_FLOW_ITEM_TYPE_ETH},
	                                       {RTE_FLOW_ITEM_TYPE_VLAN, &tag, .mask = &tag_mask},
	                                       {RTE_FLOW_ITEM_TYPE_END}};

	return add_rule(port, untagged, 0, error) && add_rule(port, tagged, 0, error);
}

/* Matches on the address alone, since later IP fragments have no UDP port. */
static bool claim_destination(const struct port *port, const struct ip_address *ip, uint64_t hashes,
                              struct error *error)
{
	struct rte_flow_item_ipv4 v4 = {0}, v4_mask = {.hdr.dst_addr = UINT32_MAX};
	struct rte_flow_item_ipv6 v6 = {0}, v6_mask = {0};
	struct rte_flow_item pattern[] = {{RTE_FLOW_ITEM_TYPE_ETH},
	                                  {RTE_FLOW_ITEM_TYPE_IPV6, &v6, .mask = &v6_mask},
	                                  {RTE_FLOW_ITEM_TYPE_END}};

	memcpy(&v4.hdr.dst_addr, ip->bytes + IP_V4_AT, sizeof(v4.hdr.dst_addr));
	memcpy(&v6.hdr.dst_addr, ip, sizeof(*ip));
	memset(&v6_mask.hdr.dst_addr, 0xff, sizeof(*ip));
	if (ip_is_v4(ip))
		pattern[1] = (struct rte_flow_item){RTE_FLOW_ITEM_TYPE_IPV4, &v4, .mask = &v4_mask};
	return add_rule(port, pattern, hashes, error);
}

/* Lists each group once: addresses that end alike share one, and drivers refuse duplicates. */
static unsigned list_ip6_groups(const struct port *port, struct net_end groups[GROUPS_MAX])
{
	const struct net_host *host = port_ip_host(port);
	unsigned count = 0;

	for (unsigned i = 0; i < host->address_count; i++) {
		const struct ip_address *ip = &host->addresses[i].address;
		unsigned at = 0;

		if (ip_is_v4(ip))
			continue;
		if (count == 0)
			groups[count++] = discovery_all_nodes;
		groups[count] = discovery_solicited_node(ip);
		while (!ip_equal(&groups[at].ip, &groups[count].ip))
			at++;
		count += at == count;
	}
	return count;
}

bool pci_filter_claim(const struct port *port, uint64_t hashes, struct error *error)
{
	const struct net_host *host = port_ip_host(port);
	struct net_end groups[GROUPS_MAX];
	unsigned group_count = list_ip6_groups(port, groups);
	bool has_ip4 = false;

	for (unsigned i = 0; i < host->address_count; i++) {
		has_ip4 |= ip_is_v4(&host->addresses[i].address);
		if (!claim_destination(port, &host->addresses[i].address, hashes, error))
			return false;
	}
	for (unsigned i = 0; i < group_count; i++)
		if (!claim_destination(port, &groups[i].ip, 0, error))
			return false;
	/* Claim all ARP, since no flow rule can match the address that a request asks for. */
	return (!has_ip4 || claim_type(port, ETHERNET_TYPE_ARP, error)) &&
	       claim_type(port, ETHERNET_TYPE_NDN, error);
}

static bool list_groups_with_device(const struct port *port)
{
	struct net_end groups[GROUPS_MAX];
	struct rte_ether_addr macs[GROUPS_MAX];
	unsigned count = list_ip6_groups(port, groups);

	for (unsigned i = 0; i < count; i++)
		memcpy(&macs[i], groups[i].mac, MAC_SIZE);
	memcpy(&macs[count++], ndn_multicast_mac, MAC_SIZE);
	return rte_eth_dev_set_mc_addr_list(port->ethdev, macs, count) == 0;
}

/*
 * Requests both a group list and all-multicast. Some drivers keep no list, while the host of an
 * untrusted Intel VF accepts all-multicast but ignores it.
 */
void pci_filter_join_groups(const struct port *port, bool is_isolated)
{
	bool is_listed = list_groups_with_device(port);
	bool takes_all = !is_isolated && rte_eth_allmulticast_enable(port->ethdev) == 0;

	if (!is_listed && !takes_all &&
	    (is_isolated || rte_eth_promiscuous_enable(port->ethdev) < 0))
		log_warning(
			"pci://%s may not receive multicast, which NDN's group and IPv6 need; on a "
			"virtual function, turn on `trust` in the host",
			port->config.device.location);
}
