/*
 * AF_XDP sockets that one thread serves, one for each of its share of a NIC's receive queues.
 *
 * They share a pool whose memory is their UMEM, a chunk for each mbuf, so that frames are never
 * copied here. DPDK's af_xdp driver is not used: it attaches a program of its own, removes
 * whichever one it finds on closing, and serves only one queue of a veth.
 */
#pragma once

#include "io/interface.h"
#include "io/port.h"

struct xsk_group;

/* The most bytes of frame that the kernel can put in a buffer, for an MTU; 0 if none is enough. */
unsigned xsk_buffer_room(unsigned mtu);
unsigned xsk_mtu_max(void);
/* The buffers that a group of this many sockets keeps. */
unsigned xsk_buffers_kept(unsigned sockets);

/* Serves the NIC's queues `queue`, `queue + port->queue_count`..., and fills in the port's queue.
 */
struct xsk_group *xsk_group_open(struct port *port, unsigned queue,
                                 const struct interface *interface, struct error *error);
/* Accepts NULL. */
void xsk_group_close(struct xsk_group *group);

/* The descriptor of the group's `index`th socket. */
int xsk_group_socket(const struct xsk_group *group, unsigned index);
bool xsk_group_is_zero_copy(const struct xsk_group *group);

unsigned xsk_group_receive(struct xsk_group *group, struct rte_mbuf **frames, unsigned count);
/* The frames are single mbufs of the group's pool. */
unsigned xsk_group_send(struct xsk_group *group, struct rte_mbuf **frames, unsigned count);

/* These two suit any thread. Asks the kernel to send frames that it left in the ring. */
void xsk_group_kick(const struct xsk_group *group);
uint64_t xsk_group_overflows(const struct xsk_group *group);
