/* Which frames a NIC gives to its pci:// port. */
#pragma once

#include "io/port.h"

/* Leaves the kernel all traffic except what pci_filter_claim takes. Call it before configuring. */
bool pci_filter_isolate(const struct port *port, struct error *error);

/* These two follow the start. This claims NDN and the port's addresses, spread by `hashes`. */
bool pci_filter_claim(const struct port *port, uint64_t hashes, struct error *error);
/* NDN's multicast group, and those of IPv6 neighbour discovery. */
void pci_filter_join_groups(const struct port *port, bool is_isolated);
