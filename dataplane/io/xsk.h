/*
 * AF_XDP sockets that one thread serves, one for each of its share of a NIC's receive queues. Other
 * threads may each have one more on the first of those queues, on which they only send.
 *
 * They share a pool whose memory is their UMEM, a chunk for each mbuf, so that frames are never
 * copied here. DPDK's af_xdp driver is not used: it attaches a program of its own, removes
 * whichever one it finds on closing, and serves only one queue of a veth.
 */
#pragma once

#include "io/interface.h"
#include "io/port.h"

struct xsk_group;

/* The most bytes of frame that the kernel can put in a buffer, for an MTU up to xsk_mtu_max. */
unsigned xsk_buffer_room(unsigned mtu);
unsigned xsk_mtu_max(void);
/* The buffers that a group of this many sockets keeps. */
unsigned xsk_buffers_kept(unsigned sockets);

/*
 * Serves the NIC's queues `queue`, `queue + port->queue_count`..., and fills in the port's queue.
 */
struct xsk_group *xsk_group_open(struct port *port, unsigned queue,
                                 const struct interface *interface, struct error *error);
/* Whether threads that share a queue do better with sockets of their own, and safely. */
bool xsk_group_suits_senders(const struct xsk_group *group);
/* Opens the socket of the next sender. Sender 0 is the thread that receives. */
bool xsk_group_add_sender(struct xsk_group *group, const struct interface *interface,
                          struct error *error);
/* Accepts NULL. */
void xsk_group_close(struct xsk_group *group);

/* The descriptor of the group's `index`th socket. */
int xsk_group_socket(const struct xsk_group *group, unsigned index);
bool xsk_group_is_zero_copy(const struct xsk_group *group);

unsigned xsk_group_receive(struct xsk_group *group, struct rte_mbuf **frames, unsigned count);
/* The frames are single mbufs of the group's pool. */
unsigned xsk_group_send(struct xsk_group *group, unsigned sender, struct rte_mbuf **frames,
                        unsigned count);

/* Any thread may call these two. This one kicks the kernel to send; true if frames still wait. */
bool xsk_group_push(struct xsk_group *group, unsigned sender);
uint64_t xsk_group_overflows(const struct xsk_group *group);
