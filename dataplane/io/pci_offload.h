/* The work that a pci:// port leaves to its NIC: checksums, and gathering a frame's parts. */
#pragma once

#include <rte_ethdev.h>

#include "io/port.h"

/* Fills in what to ask the device for. */
void pci_offload_choose(const struct port *port, const struct rte_eth_dev_info *info,
                        struct rte_eth_conf *settings);

/*
 * Once the device has started with `offloads`, sets port->offloads and port->gathers to what it
 * really does. ENA offers UDP checksums if either IP version has them, and refuses the other only
 * in rte_eth_tx_prepare, which is too slow to call for every frame.
 */
void pci_offload_probe(struct port *port, uint64_t offloads);

/* Where UDP checksums are made, for the log. */
const char *pci_offload_describe(const struct port *port);
