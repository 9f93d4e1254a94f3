/* Which frames a NIC gives to its pci:// port. */
#pragma once

#include "io/port.h"

/* Before the device is configured: leaves all traffic with the kernel, but for pci_filter_claim. */
bool pci_filter_isolate(const struct port *port, struct error *error);

/* These follow the start. It takes NDN and the port's addresses, spread by the RSS `hashes`. */
bool pci_filter_claim(const struct port *port, uint64_t hashes, struct error *error);
/* NDN's multicast group, and those of IPv6 neighbour discovery. */
void pci_filter_join_groups(const struct port *port, bool is_isolated);
