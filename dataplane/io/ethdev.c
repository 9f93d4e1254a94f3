/* Adds, configures and starts DPDK ethdevs. */
#include "io/ethdev.h"

#include <rte_dev.h>

#include "io/dpdk.h"

bool ethdev_add_virtual(struct port *port, const char *driver, const char *arguments,
                        struct error *error)
{
	static unsigned devices;
	char name[RTE_ETH_NAME_MAX_LEN];

	snprintf(name, sizeof(name), "%s%u", driver, devices++);

	int result = rte_eal_hotplug_add("vdev", name, arguments);

	if (result == 0)
		result = rte_eth_dev_get_port_by_name(name, &port->ethdev);
	return result == 0 || dpdk_fail(error, result, "add the device");
}

static int set_up_queues(struct port *port)
{
	unsigned numa_node = (unsigned)rte_eth_dev_socket_id(port->ethdev);
	uint16_t receive_size = port->receive_descriptors ?: ETHDEV_DESCRIPTORS;
	uint16_t send_size = ETHDEV_DESCRIPTORS;
	int result = rte_eth_dev_adjust_nb_rx_tx_desc(port->ethdev, &receive_size, &send_size);

	port->receive_descriptors = receive_size;
	for (uint16_t queue = 0; result == 0 && queue < port->queue_count; queue++) {
		result = rte_eth_rx_queue_setup(port->ethdev, queue, receive_size, numa_node, NULL,
		                                port->queues[queue].pool);
		if (result == 0)
			result = rte_eth_tx_queue_setup(port->ethdev, queue, send_size, numa_node,
			                                NULL);
	}
	return result;
}

bool ethdev_configure(struct port *port, const struct rte_eth_conf *settings, struct error *error)
{
	uint16_t queues = (uint16_t)port->queue_count;
	struct rte_ether_addr mac;
	int result = rte_eth_dev_configure(port->ethdev, queues, queues, settings);

	if (result < 0)
		return dpdk_fail(error, result, "configure the device");
	if (!port_attach_pool(port, error))
		return false;
	result = set_up_queues(port);
	if (result < 0)
		return dpdk_fail(error, result, "set up the device's queues");
	result = rte_eth_macaddr_get(port->ethdev, &mac);
	if (result < 0)
		return dpdk_fail(error, result, "read the device's address");
	memcpy(port->mac, mac.addr_bytes, MAC_SIZE);
	return true;
}

bool ethdev_start(struct port *port, struct error *error)
{
	int result = rte_eth_dev_start(port->ethdev);

	return result == 0 || dpdk_fail(error, result, "start the device");
}

unsigned ethdev_receive(struct port *port, unsigned queue, struct rte_mbuf **frames, unsigned count)
{
	return rte_eth_rx_burst(port->ethdev, (uint16_t)queue, frames, (uint16_t)count);
}

unsigned ethdev_send(struct port *port, unsigned queue, struct rte_mbuf **frames, unsigned count)
{
	return rte_eth_tx_burst(port->ethdev, (uint16_t)queue, frames, (uint16_t)count);
}
