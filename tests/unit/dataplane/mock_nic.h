/*
 * One NIC behind DPDK's ethdev calls, which this file's definitions replace. Its traits are those
 * that the real drivers show in DPDK 22.11.
 */
#pragma once

#include <rte_ethdev.h>

#include "io/net/address.h"

#define MOCK_ADDRESS "0000:d8:00.0"

struct nic_traits {
	const char *kernel_driver; /* NULL for vfio-pci */
	const char *dpdk_driver; /* NULL for one that Brink does not know */
	bool lacks_iommu;
	unsigned kernel_mtu; /* of the interface that a Mellanox NIC keeps */
	unsigned max_mtu, overhead; /* 0 for 9000 and 18 */
	unsigned most_descriptors; /* 0 for any number */
	bool lacks_ip6_checksums, lacks_chains; /* which only tx_prepare reveals */
	bool ignores_all_multicast, lacks_multicast_list;
	bool has_watchdog; /* a timer, which reports a reset once `is_hung` */
	bool refuses_rules;
};

struct mock_frame {
	uint16_t type;
	bool is_tagged;
	const char *destination; /* an IP address, or NULL */
};

extern struct mock_nic {
	struct nic_traits traits;
	uint32_t speed; /* Mbit/s */
	bool is_hung;
	bool lacks_virtual_addresses; /* DPDK uses physical ones, and no two pages are adjacent */

	/* What the driver has been told. */
	struct rte_eth_conf settings;
	unsigned mtu, receive_descriptors, mappings;
	bool is_started, is_promiscuous;
} mock_nic;

/* Puts a fresh NIC into the /sys and /dev of a mock host. */
void mock_nic_install(struct nic_traits traits);
void mock_nic_remove(void);

/* The number of queues that such frames to the NIC's MAC reach; 0 if they go to the kernel. */
unsigned mock_nic_queues_for(struct mock_frame frame);
bool mock_nic_hears(const uint8_t group[MAC_SIZE]);
/* As a virtual function's host would. */
void mock_nic_reset(void);
