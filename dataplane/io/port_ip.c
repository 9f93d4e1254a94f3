/* A port's IP addresses, next hops and neighbour table. */
#include "io/port_ip.h"

#include <pthread.h>
#include <stdlib.h>

#include "io/interface.h"
#include "io/net/too_big.h"

struct port_ip {
	struct net_host host;
	pthread_mutex_t lock; /* for what follows; NDN packets never take it */
	unsigned announced;
	struct neighbours neighbours;
};

bool port_ip_open(struct port *port, struct error *error)
{
	const struct port_config *config = &port->config;

	if (port->driver->resolve || config->address_count + config->gateway_count == 0)
		return true;
	if (!port->driver->has_ethernet)
		return fail(error,
		            "this kind of port carries no IP; remove `address` and `gateway`");
	port->ip = calloc(1, sizeof(*port->ip));
	if (!port->ip)
		return fail(error, "out of memory");
	pthread_mutex_init(&port->ip->lock, NULL);
	memcpy(port->ip->host.mac, port->mac, MAC_SIZE);
	port->ip->host.shares_mac = port->shares_mac;
	for (unsigned i = 0; i < config->address_count; i++)
		if (!net_host_add_address(&port->ip->host, config->addresses[i], error))
			return false;
	for (unsigned i = 0; i < config->gateway_count; i++)
		if (!net_host_add_gateway(&port->ip->host, config->gateways[i], error))
			return false;
	return true;
}

const struct net_host *port_ip_host(const struct port *port)
{
	static const struct net_host without_addresses;

	return port->ip ? &port->ip->host : &without_addresses;
}

static enum resolution resolve_here(const struct port *port, struct net_path *path, uint64_t now,
                                    struct error *error)
{
	struct port_ip *ip = port->ip;
	struct net_route route;

	if (!net_host_route(port_ip_host(port), &path->remote.ip, &route, error) || !ip)
		return UNREACHABLE;
	path->local.ip = route.source;
	pthread_mutex_lock(&ip->lock);

	enum neighbour_state state =
		neighbours_find(&ip->neighbours, &route, now, path->remote.mac);

	pthread_mutex_unlock(&ip->lock);
	if (state == NEIGHBOUR_TABLE_FULL) {
		fail(error, "the port's faces already have %d next hops; close some",
		     NEIGHBOURS_MAX);
		return UNREACHABLE;
	}
	return state == NEIGHBOUR_KNOWN ? RESOLVED : RESOLVING;
}

enum resolution port_resolve(struct port *port, struct net_path *path, uint64_t now,
                             struct error *error)
{
	if (!port->driver->has_ethernet) {
		fail(error, "this kind of port carries no IP, so it cannot have a udp:// face");
		return UNREACHABLE;
	}
	path->kind = net_kind_of(&path->remote.ip);
	path->local.port = NDN_PORT;
	memcpy(path->local.mac, port->mac, MAC_SIZE);
	if (port->driver->resolve)
		return port->driver->resolve(port, path, error);
	return resolve_here(port, path, now, error);
}

unsigned port_path_mtu(const struct port *port, const struct ip_address *remote)
{
	unsigned mtu = port->driver->resolve ? interface_path_mtu(remote) : 0;
	unsigned least = ip_is_v4(remote) ? IP4_MTU_MIN : IP6_MTU_MIN;

	return mtu && mtu < port->mtu ? GREATER(mtu, least) : 0;
}

bool port_ip_owns(const struct port *port, const struct ip_address *ip)
{
	/* The XDP program has already compared it with the kernel's addresses. */
	return port->driver->resolve || (port->ip && net_host_owns(&port->ip->host, ip));
}

size_t port_ip_answer(struct port *port, enum net_class class, const struct net_packet *packet,
                      uint64_t now, uint8_t *reply)
{
	struct port_ip *ip = port->ip;
	struct sighting sighting;
	size_t length = discovery_answer(&ip->host, class, packet, reply, &sighting);

	if (!sighting.valid || packet->path.vlan)
		return length;
	pthread_mutex_lock(&ip->lock);

	bool news = neighbours_learn(&ip->neighbours, &sighting, now);

	pthread_mutex_unlock(&ip->lock);
	if (news && port->config.link_changed)
		port->config.link_changed(port->config.context);
	return length;
}

void port_ip_announce(struct port *port)
{
	if (!port->ip)
		return;
	pthread_mutex_lock(&port->ip->lock);
	port->ip->announced = 0;
	pthread_mutex_unlock(&port->ip->lock);
}

size_t port_ip_next_frame(struct port *port, uint64_t now, uint8_t frame[DISCOVERY_FRAME_MAX])
{
	struct port_ip *ip = port->ip;
	size_t length;

	if (!ip)
		return 0;
	pthread_mutex_lock(&ip->lock);
	if (ip->announced < ip->host.address_count) {
		length = discovery_announce(&ip->host, &ip->host.addresses[ip->announced++].address,
		                            frame);
	} else {
		const struct net_route *route = neighbours_next_question(&ip->neighbours, now);

		length = route ? discovery_solicit(&ip->host, route, frame) : 0;
	}
	pthread_mutex_unlock(&ip->lock);
	return length;
}
