/* Chooses a NIC's offloads, and checks which of them its driver really accepts. */
#include "io/pci_offload.h"

#include "io/link.h"
#include "io/mbuf.h"

void pci_offload_choose(const struct port *port, const struct rte_eth_dev_info *info,
                        struct rte_eth_conf *settings)
{
	uint64_t receive = port->mtu > RTE_ETHER_MTU ? RTE_ETH_RX_OFFLOAD_SCATTER : 0;
	/* With raw addressing, gve gives a chain's first buffer the length of the whole frame. */
	bool copies = port->config.copies || strcmp(info->driver_name, "net_gve") == 0;
	/* Never MBUF_FAST_FREE: the driver would then free tails without ending their loans. */
	uint64_t send = copies ? 0 : RTE_ETH_TX_OFFLOAD_MULTI_SEGS;

	/* Any offload takes many drivers off their vector code, so only UDP asks for them. */
	if (port->config.address_count > 0) {
		receive |= RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
		send |= RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
	}
	settings->rxmode.offloads = receive & info->rx_offload_capa;
	settings->txmode.offloads = send & info->tx_offload_capa;
}

/* Whether rte_eth_tx_prepare accepts a sample frame like ours. The frame is not sent. */
static bool accepts(const struct port *port, enum net_kind kind, unsigned offload, bool is_chained)
{
	struct rte_mbuf *parts[2];
	struct net_header header;

	if (rte_pktmbuf_alloc_bulk(port->queues[0].pool, parts, 2) < 0)
		return false;

	struct rte_mbuf *frame = parts[0], *payload = parts[is_chained];

	net_header_build(&header, &(struct net_path){.kind = kind});
	net_header_put(&header, (uint8_t *)rte_pktmbuf_append(frame, header.length), LEAST_LOAN, 0,
	               ip4_fragmentable(0), offload);
	memset(rte_pktmbuf_append(payload, LEAST_LOAN), 0, LEAST_LOAN);
	if (offload)
		frame->ol_flags = link_ask_for_checksums(frame, &header, offload);
	if (!is_chained || rte_pktmbuf_chain(frame, payload) < 0)
		rte_pktmbuf_free(parts[1]);

	bool is_accepted = rte_eth_tx_prepare(port->ethdev, 0, &frame, 1) == 1;

	rte_pktmbuf_free(frame);
	return is_accepted;
}

void pci_offload_probe(struct port *port, uint64_t offloads)
{
	bool sums_ip4 = offloads & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM;
	bool sums_udp = offloads & RTE_ETH_TX_OFFLOAD_UDP_CKSUM;

	port->gathers =
		(offloads & RTE_ETH_TX_OFFLOAD_MULTI_SEGS) && accepts(port, NET_ETHER, 0, true);
	if (sums_ip4 && accepts(port, NET_UDP4, NET_OFFLOAD_IP4, port->gathers))
		port->offloads[NET_UDP4] = NET_OFFLOAD_IP4;
	for (enum net_kind kind = NET_UDP4; sums_udp && kind <= NET_UDP6; kind++)
		if (accepts(port, kind, port->offloads[kind] | NET_OFFLOAD_UDP, port->gathers))
			port->offloads[kind] |= NET_OFFLOAD_UDP;
}

const char *pci_offload_describe(const struct port *port)
{
	bool v4 = port->offloads[NET_UDP4] & NET_OFFLOAD_UDP;
	bool v6 = port->offloads[NET_UDP6] & NET_OFFLOAD_UDP;

	if (v4 == v6)
		return v4 ? "the NIC" : "software";
	return v4 ? "software for IPv6 only" : "software for IPv4 only";
}
