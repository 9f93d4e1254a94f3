/* pci://ADDRESS: a NIC that DPDK drives, out of the kernel's sight. */
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/log.h"
#include "io/dpdk.h"
#include "io/ethdev.h"
#include "io/interface.h"
#include "io/net/header.h"

enum {
	DEFAULT_MTU = 1500,
	BUFFER_STEP = 1024, /* Intel NICs round a buffer's size down to this */
	BUFFER_LEAST = 2048,
};

#define DEVICES "/sys/bus/pci/devices/"

/* The last part of the target of the device's link `name`, or "" without one. */
static const char *device_link(const char *address, const char *name, char target[PATH_MAX])
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), DEVICES "%s/%s", address, name);
	return realpath(path, target) ? basename(target) : "";
}

static bool check_vfio(const char *address, struct error *error)
{
	char target[PATH_MAX], pattern[PATH_MAX];
	const char *group = device_link(address, "iommu_group", target);
	glob_t found;

	snprintf(pattern, sizeof(pattern), "/dev/vfio/{,noiommu-}%s", group);

	bool exists = group[0] && glob(pattern, GLOB_BRACE, NULL, &found) == 0;
	bool allowed = exists && access(found.gl_pathv[0], R_OK | W_OK) == 0;

	if (exists)
		globfree(&found);
	if (!exists)
		return fail(error, "there is no /dev/vfio/%s; in a container, pass /dev/vfio in",
		            group);
	return allowed ||
	       fail(error,
	            "not allowed to open /dev/vfio/%s; run as root, or `chown` it to this user",
	            group);
}

static bool check_driver(const char *address, struct error *error)
{
	/* Mellanox NICs stay with their kernel driver. */
	static const char *const usable[] = {"uio_pci_generic", "igb_uio", "mlx4_core",
	                                     "mlx5_core"};
	char target[PATH_MAX];

	if (!device_link(address, ".", target)[0])
		return fail(error,
		            "there is no such PCI device; `dpdk-devbind.py --status-dev net` lists "
		            "the NICs");

	const char *driver = device_link(address, "driver", target);

	if (strcmp(driver, "vfio-pci") == 0)
		return check_vfio(address, error);
	for (size_t i = 0; i < COUNT_OF(usable); i++)
		if (strcmp(driver, usable[i]) == 0)
			return true;
	return fail(
		error,
		"the device has %s%s, and DPDK needs vfio-pci; run `modprobe vfio-pci && "
		"dpdk-devbind.py --bind vfio-pci %s`, or share it with the kernel as xdp://IFACE",
		driver[0] ? "the driver " : "no driver", driver, address);
}

static bool pci_prepare(struct port *port, struct error *error)
{
	const char *address = port->config.device.location;

	port->mtu = port->config.mtu ? port->config.mtu : DEFAULT_MTU;
	port->buffer_room =
		GREATER(RTE_ALIGN_CEIL(port->mtu + NET_HEADER_MAX, BUFFER_STEP), BUFFER_LEAST);
	port->queue_count = LESSER(port->config.threads, PORT_QUEUES_MAX);
	port->device_buffers = 2 * ETHDEV_DESCRIPTORS;
	port->numa_node = device_numa_node(DEVICES, address);
	return check_driver(address, error) && dpdk_allow_pci(address, error);
}

static void choose_queues(struct port *port, const struct rte_eth_dev_info *info,
                          struct rte_eth_conf *settings)
{
	uint64_t hashes = info->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP);
	unsigned most = hashes ? LESSER(info->max_rx_queues, info->max_tx_queues) : 1;

	port->queue_count = LESSER(port->queue_count, most);
	if (port->queue_count > 1) {
		settings->rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
		settings->rx_adv_conf.rss_conf.rss_hf = hashes;
	}
}

static void choose_offloads(struct port *port, const struct rte_eth_dev_info *info,
                            struct rte_eth_conf *settings)
{
	uint64_t receive = port->mtu > DEFAULT_MTU ? RTE_ETH_RX_OFFLOAD_SCATTER : 0, send = 0;

	/* Any offload takes many drivers off their vector code, so only UDP asks for them. */
	if (port->config.address_count > 0) {
		receive |= RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM;
		send = RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM;
	}
	if (!port->config.copies)
		send |= RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
	settings->rxmode.offloads = receive & info->rx_offload_capa;
	settings->txmode.offloads = send &= info->tx_offload_capa;
	port->offload = (send & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM ? NET_OFFLOAD_IP4 : 0) |
	                (send & RTE_ETH_TX_OFFLOAD_UDP_CKSUM ? NET_OFFLOAD_UDP : 0);
	port->gathers = send & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
	port->dma_device = info->device;
}

static bool check_mtu(const struct port *port, const struct rte_eth_dev_info *info,
                      struct error *error)
{
	unsigned most =
		LESSER(info->max_mtu, info->max_rx_pktlen - ETHERNET_SIZE - RTE_ETHER_CRC_LEN);

	if (port->mtu < info->min_mtu || port->mtu > most)
		return fail(error, "this NIC (%s) takes an MTU from %u to %u, not %u; change `mtu`",
		            info->driver_name, info->min_mtu, most, port->mtu);
	return true;
}

static bool pci_open(struct port *port, struct error *error)
{
	const char *address = port->config.device.location;
	struct rte_eth_conf settings = {.rxmode.mtu = port->mtu};
	struct rte_eth_dev_info info;

	if (rte_eth_dev_get_port_by_name(address, &port->ethdev) < 0 ||
	    rte_eth_dev_info_get(port->ethdev, &info) < 0)
		return fail(
			error,
			"DPDK did not take the device: another process holds it, its IOMMU group "
			"has devices with other drivers, or its driver is not installed (`apt "
			"install librte-meta-net`). Run with BRINK_DPDK_LOG=info to see which");
	port->state = port; /* marks the ethdev as ours to close */
	choose_queues(port, &info, &settings);
	choose_offloads(port, &info, &settings);
	if (!check_mtu(port, &info, error) || !ethdev_configure(port, &settings, error) ||
	    !ethdev_start(port, error))
		return false;
	if (rte_eth_allmulticast_enable(port->ethdev) < 0 &&
	    rte_eth_promiscuous_enable(port->ethdev) < 0)
		log_warning(
			"pci://%s may not receive multicast, which NDN's group and IPv6 need; on a "
			"virtual function, turn on `trust` in the host",
			address);
	log_info("pci://%s: %s, %u queue%s, MTU %u, UDP checksums in %s", address, info.driver_name,
	         port->queue_count, port->queue_count == 1 ? "" : "s", port->mtu,
	         port->offload & NET_OFFLOAD_UDP ? "the NIC" : "software");
	return true;
}

/* The NIC must stop writing to our memory before that is given back. */
static void pci_close(struct port *port)
{
	if (!port->state)
		return;
	(void)rte_eth_dev_stop(port->ethdev);
	(void)rte_eth_dev_close(port->ethdev);
}

static bool pci_link_up(struct port *port)
{
	struct rte_eth_link link;

	return rte_eth_link_get_nowait(port->ethdev, &link) == 0 && link.link_status;
}

static uint64_t pci_overflows(struct port *port)
{
	struct rte_eth_stats stats;

	return rte_eth_stats_get(port->ethdev, &stats) == 0 ? stats.imissed : 0;
}

static uint64_t pci_errors(struct port *port)
{
	struct rte_eth_stats stats;

	return rte_eth_stats_get(port->ethdev, &stats) == 0 ? stats.ierrors : 0;
}

const struct port_driver pci_driver = {
	.kind = ENDPOINT_PCI,
	.has_ethernet = true,
	.prepare = pci_prepare,
	.open = pci_open,
	.close = pci_close,
	.receive = ethdev_receive,
	.send = ethdev_send,
	.link_up = pci_link_up,
	.overflows = pci_overflows,
	.errors = pci_errors,
};
