/*
 * What the kernel knows of a network interface that it owns: link, addresses, routes, neighbours.
 */
#pragma once

#include <net/if.h>

#include "io/net/host.h"

struct interface {
	char name[IF_NAMESIZE];
	int index;
	uint8_t mac[MAC_SIZE];
	unsigned mtu, queues;
	char driver[32]; /* empty if unknown */
};

bool interface_read(const char *name, struct interface *interface, struct error *error);

bool interface_has_driver(const struct interface *interface, const char *driver);

/* Up, and with a carrier, at this moment. */
bool interface_is_running(const struct interface *interface);
/* -1 if the interface has no NUMA node. */
int interface_numa_node(const struct interface *interface);
/* The same for a device in a directory of sysfs, which ends in a slash. */
int device_numa_node(const char *directory, const char *device);
/* Fails when a port asks for a larger MTU than its interface has. */
bool interface_check_mtu(const struct interface *interface, unsigned mtu, struct error *error);

/*
 * Joins a multicast group (NULL for all) for as long as the returned descriptor is open. -1 on
 * failure.
 */
int interface_join(const struct interface *interface, const uint8_t *group, struct error *error);

/*
 * Whether the address is on the link of a veth, bridge or the like, and so perhaps on this machine.
 * `scope` is the interface of a link-local address, or 0.
 */
bool interface_is_virtual_neighbour(const struct ip_address *remote, uint32_t scope);

/* A descriptor that interface_changed reads. -1 on failure. */
int interface_watch(struct error *error);
/* Whether any link or address of this host has changed since the last call. It does not block. */
bool interface_changed(int watch);

/* The unicast addresses of every interface. Returns how many, at most `room`, or -1. */
int interface_host_addresses(struct ip_address *addresses, unsigned room, struct error *error);

bool interface_host_has(const struct ip_address *address);

/*
 * Looks up the kernel's route to `remote`, which must use this interface or a VLAN on it. *through
 * gets the index of the one used.
 */
bool interface_route(const struct interface *interface, const struct ip_address *remote,
                     struct net_route *route, int *through, struct error *error);

/* The MTU that the kernel has learnt or been given for the route to `remote`; 0 for none. */
unsigned interface_path_mtu(const struct ip_address *remote);

/*
 * Gets a neighbour's MAC address; false while unknown. The kernel is asked to resolve or confirm
 * it.
 */
bool interface_neighbour(int index, const struct ip_address *ip, uint8_t mac[MAC_SIZE]);
