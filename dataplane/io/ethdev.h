/* Set-up and I/O shared by the port drivers that use a DPDK ethdev. */
#pragma once

#include <rte_ethdev.h>

#include "io/port.h"

enum { ETHDEV_DESCRIPTORS = 1024 /* in each ring, unless the port asks otherwise */ };

/* Adds a virtual device, such as "net_memif", and sets port->ethdev. */
bool ethdev_add_virtual(struct port *port, const char *driver, const char *arguments,
                        struct error *error);

/* Sets up port->queue_count queues with their pools, and reads the MAC address. */
bool ethdev_configure(struct port *port, const struct rte_eth_conf *settings, struct error *error);
bool ethdev_start(struct port *port, struct error *error);

/* For struct port_driver's `receive` and `send`. */
unsigned ethdev_receive(struct port *port, unsigned queue, struct rte_mbuf **frames,
                        unsigned count);
unsigned ethdev_send(struct port *port, unsigned queue, struct rte_mbuf **frames, unsigned count);
