/* pci://ADDRESS: a NIC that DPDK drives. */
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/log.h"
#include "io/dpdk.h"
#include "io/ethdev.h"
#include "io/interface.h"
#include "io/net/header.h"
#include "io/pci_filter.h"
#include "io/pci_offload.h"
#include "io/pci_reset.h"
#include "io/shared_nic.h"

enum {
	BUFFER_STEP = 1024, /* Intel NICs round a buffer's size down to this */
	BUFFER_LEAST = 2048,
	/* 1 ms of full frames at 25 Gbit/s. More would push the buffers out of the CPU's cache. */
	RECEIVE_DESCRIPTORS = 2048,
	FULL_FRAME_BITS = 8 * 1538, /* with its preamble and gap */
	ASSUMED_SPEED = RTE_ETH_SPEED_NUM_10G, /* virtio and ENA state none */
};

/* A thread's timer slack: no sleep is shorter than this. */
#define SHORTEST_NAP (50 * MICROSECOND)

#define DEVICES "%s/sys/bus/pci/devices/"

struct pci {
	enum nic_sharing sharing;
	bool is_taken; /* the ethdev is ours to close */
	const char *driver_name;
	struct rte_eth_conf settings;
	struct pci_reset reset;
};

/* The last part of the target of the device's link `name`, or "" without one. */
static const char *device_link(const char *address, const char *name, char target[PATH_MAX])
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), DEVICES "%s/%s", host_root(), address, name);
	return realpath(path, target) ? basename(target) : "";
}

static bool check_vfio(struct port *port, struct error *error)
{
	char target[PATH_MAX], pattern[PATH_MAX];
	const char *group = device_link(port->config.device.location, "iommu_group", target);
	glob_t found;

	snprintf(pattern, sizeof(pattern), "%s/dev/vfio/{,noiommu-}%s", host_root(), group);

	bool exists = group[0] && glob(pattern, GLOB_BRACE, NULL, &found) == 0;
	bool allowed = exists && access(found.gl_pathv[0], R_OK | W_OK) == 0;

	if (!exists)
		return fail(error, "there is no /dev/vfio/%s; in a container, pass /dev/vfio in",
		            group);
	port->dma = strstr(basename(found.gl_pathv[0]), "noiommu") ? DMA_PHYSICAL : DMA_IOMMU;
	globfree(&found);
	return allowed ||
	       fail(error,
	            "not allowed to open /dev/vfio/%s; run as root, or `chown` it to this user",
	            group);
}

static bool check_driver(struct port *port, struct error *error)
{
	const struct port_config *config = &port->config;
	const char *address = config->device.location;
	struct pci *pci = port->state;
	char target[PATH_MAX];

	if (!device_link(address, ".", target)[0])
		return fail(error,
		            "there is no such PCI device; `dpdk-devbind.py --status-dev net` lists "
		            "the NICs");

	const char *driver = device_link(address, "driver", target);

	pci->sharing = nic_sharing_of(driver);
	port->shares_mac = pci->sharing != NIC_UNSHARED;
	if (pci->sharing != NIC_UNSHARED) {
		port->dma = DMA_REGISTERED;
		return config->is_forced ||
		       shared_nic_check(address, pci->sharing, config->addresses,
		                        config->address_count, error);
	}
	if (strcmp(driver, "vfio-pci") == 0)
		return check_vfio(port, error);
	port->dma = DMA_PHYSICAL;
	if (strcmp(driver, "uio_pci_generic") == 0 || strcmp(driver, "igb_uio") == 0)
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
	char devices[PATH_MAX];

	port->state = calloc(1, sizeof(struct pci));
	if (!port->state)
		return fail(error, "out of memory");
	snprintf(devices, sizeof(devices), DEVICES, host_root());
	port->mtu = port->config.mtu ?: RTE_ETHER_MTU;
	port->buffer_room =
		GREATER(RTE_ALIGN_CEIL(port->mtu + NET_HEADER_MAX, BUFFER_STEP), BUFFER_LEAST);
	port->queue_count = LESSER(port->config.threads, PORT_QUEUES_MAX);
	port->receive_descriptors = RECEIVE_DESCRIPTORS;
	port->device_buffers = RECEIVE_DESCRIPTORS + ETHDEV_DESCRIPTORS;
	port->numa_node = device_numa_node(devices, address);
	return check_driver(port, error) && dpdk_allow_pci(address, port->config.devargs, error);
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

/* A driver that states `max_mtu` knows its own overhead: gve's has no CRC. */
static unsigned largest_mtu(const struct rte_eth_dev_info *info)
{
	if (info->max_mtu != UINT16_MAX && info->max_mtu < info->max_rx_pktlen)
		return info->max_mtu;
	return info->max_rx_pktlen - ETHERNET_SIZE - RTE_ETHER_CRC_LEN;
}

static bool choose_mtu(struct port *port, const struct rte_eth_dev_info *info, struct error *error)
{
	unsigned most = largest_mtu(info);

	if (!port->config.mtu)
		port->mtu = LESSER(port->mtu, most);
	if (port->mtu < info->min_mtu || port->mtu > most)
		return fail(error, "this NIC (%s) takes an MTU from %u to %u, not %u; change `mtu`",
		            info->driver_name, info->min_mtu, most, port->mtu);
	return true;
}

/*
 * Needed because ENA, gve and mlx5 ignore the configured MTU. On a shared NIC this call also sets
 * the kernel's MTU, so it must never lower it.
 */
static bool set_mtu(const struct port *port, struct error *error)
{
	if (port->mtu <= shared_nic_mtu(port->config.device.location))
		return true;

	int result = rte_eth_dev_set_mtu(port->ethdev, (uint16_t)port->mtu);

	return result == 0 || result == -ENOTSUP || dpdk_fail(error, result, "set the MTU");
}

static bool pci_open(struct port *port, struct error *error)
{
	struct pci *pci = port->state;
	struct rte_eth_dev_info info;

	if (rte_eth_dev_get_port_by_name(port->config.device.location, &port->ethdev) < 0 ||
	    rte_eth_dev_info_get(port->ethdev, &info) < 0)
		return fail(
			error,
			"DPDK did not take the device (it says: %s). %sAnother process may hold "
			"it, or its driver may be missing (`apt install librte-meta-net`); "
			"`brink check` looks at its IOMMU group and its firmware",
			dpdk_start_complaints(),
			port->config.devargs ? "The driver may have refused `devargs`. " : "");
	pci->is_taken = true;
	pci->driver_name = info.driver_name;
	port->dma_device = info.device;
	if (!choose_mtu(port, &info, error) ||
	    (pci->sharing == NIC_SHARED_BY_RULES && !pci_filter_isolate(port, error)))
		return false;
	pci->settings.rxmode.mtu = port->mtu;
	choose_queues(port, &info, &pci->settings);
	pci_offload_choose(port, &info, &pci->settings);
	return ethdev_configure(port, &pci->settings, error) && set_mtu(port, error) &&
	       pci_reset_watch(&pci->reset, port, error);
}

static bool pci_start(struct port *port, struct error *error)
{
	const struct pci *pci = port->state;
	bool is_isolated = pci->sharing == NIC_SHARED_BY_RULES;

	if (!ethdev_start(port, error))
		return false;
	pci_filter_join_groups(port, is_isolated);
	if (is_isolated &&
	    !pci_filter_claim(port, pci->settings.rx_adv_conf.rss_conf.rss_hf, error))
		return false;
	pci_offload_probe(port, pci->settings.txmode.offloads);
	log_info("pci://%s: %s, %u queue%s, MTU %u, UDP checksums in %s%s",
	         port->config.device.location, pci->driver_name, port->queue_count,
	         port->queue_count == 1 ? "" : "s", port->mtu, pci_offload_describe(port),
	         is_isolated ? ", other traffic left to the kernel" : "");
	return true;
}

/* The NIC must stop reading and writing our memory before that is given back. */
static void pci_close(struct port *port)
{
	struct pci *pci = port->state;

	if (pci && pci->is_taken) {
		pci_reset_forget(&pci->reset);
		(void)rte_eth_dev_stop(port->ethdev);
		(void)rte_eth_dev_close(port->ethdev);
	}
	free(pci);
}

/* The time in which full frames fill half of a receive ring. The rest is for waking up. */
static uint64_t longest_nap(const struct port *port, uint32_t megabits)
{
	if (megabits == RTE_ETH_SPEED_NUM_NONE || megabits == RTE_ETH_SPEED_NUM_UNKNOWN)
		megabits = ASSUMED_SPEED;

	uint64_t bits = (uint64_t)port->receive_descriptors / 2 * FULL_FRAME_BITS;

	return GREATER(bits * MICROSECOND / megabits, SHORTEST_NAP);
}

static bool pci_link_up(struct port *port)
{
	const struct pci *pci = port->state;
	struct rte_eth_link link;

	if (atomic_load(&pci->reset.has_happened) ||
	    rte_eth_link_get_nowait(port->ethdev, &link) < 0 || !link.link_status)
		return false;

	uint64_t nap = longest_nap(port, link.link_speed);

	/* Write only on a change, to keep the port's cache line in the workers' CPU caches. */
	if (nap != atomic_load_explicit(&port->longest_nap, memory_order_relaxed))
		atomic_store_explicit(&port->longest_nap, nap, memory_order_relaxed);
	return true;
}

static enum device_state pci_device_state(struct port *port)
{
	return pci_reset_state(&((struct pci *)port->state)->reset);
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
	.has_ethernet = true,
	.prepare = pci_prepare,
	.open = pci_open,
	.start = pci_start,
	.close = pci_close,
	.receive = ethdev_receive,
	.send = ethdev_send,
	.link_up = pci_link_up,
	.device_state = pci_device_state,
	.maintain = pci_reset_run_watchdogs,
	.overflows = pci_overflows,
	.errors = pci_errors,
};
