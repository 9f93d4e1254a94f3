/*
 * IP on a port. On xdp:// the kernel owns the addresses and resolves neighbours. On pci:// and
 * packet:// the port has its own addresses, and does ARP and neighbour discovery itself.
 */
#pragma once

#include "io/net/neighbours.h"
#include "io/port.h"

/* For port.c, once the port has its MAC address. */
bool port_ip_open(struct port *port, struct error *error);

/*
 * Completes a path that has its remote IP address and UDP port. Repeat it about once a second while
 * the path is in use, since the way may change. All but the remote MAC is set while RESOLVING, and
 * `error` only when UNREACHABLE. It may make system calls.
 */
enum resolution port_resolve(struct port *port, struct net_path *path, uint64_t now,
                             struct error *error);

/* What the kernel knows of the path's MTU, or 0. It may make system calls. */
unsigned port_path_mtu(const struct port *port, const struct ip_address *remote);

/* The port's own addresses, of which there may be none. */
const struct net_host *port_ip_host(const struct port *port);
bool port_ip_owns(const struct port *port, const struct ip_address *ip);

/* Like discovery_answer, from any thread. It calls link_changed when a next hop has news. */
size_t port_ip_answer(struct port *port, enum net_class class, const struct net_packet *packet,
                      uint64_t now, uint8_t *reply);

/* Schedules announcements of the port's addresses. Call it when the link comes up. */
void port_ip_announce(struct port *port);

/* Writes the next solicitation or announcement that is due, and returns its length or 0. */
size_t port_ip_next_frame(struct port *port, uint64_t now, uint8_t frame[DISCOVERY_FRAME_MAX]);
