/* A Mellanox NIC stays with its kernel driver, so a pci:// port can take what the host needs. */
#pragma once

#include "common/error.h"

enum nic_sharing {
	NIC_UNSHARED,
	NIC_SHARED_BY_RULES, /* mlx5: the port takes what its flow rules match */
	NIC_SHARED_WHOLE, /* mlx4, whose rules know no EtherType: it takes everything */
};

/* The prefix for /sys paths: "", or a test's mock in $BRINK_HOST_ROOT. */
const char *host_root(void);

enum nic_sharing nic_sharing_of(const char *kernel_driver);

/* The MTU of the kernel's interface on the NIC at this PCI address; 0 if there is none. */
unsigned shared_nic_mtu(const char *address);

/*
 * Fails if a port with these IP addresses could cut the host off: the NIC, or a bond, bridge or
 * VLAN on it, has a default route, or an address whose neighbour discovery the port would take.
 */
bool shared_nic_check(const char *address, enum nic_sharing sharing, const char *const *addresses,
                      size_t address_count, struct error *error);
