/* What all kinds of port share: the table of drivers, opening and closing, and buffer pools. */
#include "io/port.h"

#include <stdlib.h>

#include <rte_errno.h>

#include "common/log.h"
#include "io/dpdk.h"
#include "io/net/header.h"
#include "io/pool.h"
#include "io/port_ip.h"
#include "ndn/lp.h"

enum {
	/* For each thread: its backlog, tx ring and dispatch ring, its pool cache at the fullest,
	   and bursts. */
	THREAD_BUFFERS =
		2 * PORT_BACKLOG + PORT_DISPATCH_RING + 2 * PORT_POOL_CACHE + 4 * PORT_BURST,
};

#define X(id, name, form, driver) [ENDPOINT_##id] = &(driver),
static const struct port_driver *const drivers[ENDPOINT_KINDS] = {SCHEMES(SKIP_SCHEME, X)};
#undef X

static bool fail_on_port(const struct port *port, struct error *error)
{
	char uri[ENDPOINT_TEXT_MAX];

	endpoint_format(&port->config.device, uri);
	return fail_within(error, "%s", uri);
}

bool port_prepare(struct port *port, const struct port_config *config, struct error *error)
{
	*port = (struct port){.driver = config->driver ?: drivers[config->device.kind],
	                      .queue_count = 1,
	                      .numa_node = SOCKET_ID_ANY,
	                      .config = *config};
	port->config.threads = GREATER(config->threads, 1);
	for (unsigned queue = 0; queue < PORT_QUEUES_MAX; queue++)
		port->queues[queue].descriptor = -1;
	if (!port->driver) {
		fail(error, "this is not a kind of device that a port can use");
		return fail_on_port(port, error);
	}
	if (!port->driver->prepare(port, error))
		return fail_on_port(port, error);
	if (port->mtu < LP_MTU_MIN || port->mtu > PORT_MTU_MAX) {
		fail(error, "the MTU is %u; set one from %d to %d", port->mtu, LP_MTU_MIN,
		     PORT_MTU_MAX);
		return fail_on_port(port, error);
	}
	port->buffer_room = GREATER(port->buffer_room, port->mtu + NET_HEADER_MAX);
	return true;
}

unsigned port_pool_size(const struct port *port)
{
	unsigned sharers = (port->config.threads + port->queue_count - 1) / port->queue_count;

	return port->device_buffers + sharers * THREAD_BUFFERS;
}

size_t port_memory(const struct port *port)
{
	size_t buffer = sizeof(struct rte_mbuf) + RTE_PKTMBUF_HEADROOM + port->buffer_room;
	size_t padded = buffer + 4 * (size_t)RTE_CACHE_LINE_SIZE;
	size_t pools = port->driver->has_own_pools ? port->queue_count : 1;

	return (size_t)port->queue_count * port_pool_size(port) * padded + pools * POOL_OVERHEAD;
}

bool port_share_pool(struct port *port, struct port *earlier)
{
	bool nodes_differ = port->numa_node != earlier->numa_node &&
	                    port->numa_node != SOCKET_ID_ANY && earlier->numa_node != SOCKET_ID_ANY;

	if (port->driver->has_own_pools || earlier->driver->has_own_pools || earlier->pool_owner ||
	    port->buffer_room != earlier->buffer_room || nodes_differ)
		return false;
	if (earlier->numa_node == SOCKET_ID_ANY)
		earlier->numa_node = port->numa_node;
	port->pool_owner = earlier;
	port->next_in_pool = earlier->next_in_pool;
	earlier->next_in_pool = port;
	return true;
}

static struct rte_mempool *create_pool(const struct port *port, int numa_node)
{
	unsigned buffers = 0;

	for (const struct port *user = port; user; user = user->next_in_pool)
		buffers += user->queue_count * port_pool_size(user);
	return pool_create(buffers, PORT_POOL_CACHE, 0, RTE_PKTMBUF_HEADROOM + port->buffer_room,
	                   numa_node);
}

bool port_attach_pool(struct port *port, struct error *error)
{
	struct rte_mempool *pool = port->pool_owner ? port->pool_owner->queues[0].pool
	                                            : create_pool(port, port->numa_node);

	if (!pool && port->numa_node != SOCKET_ID_ANY) {
		log_warning(
			"NUMA node %d has too few hugepages, so a port's buffers are on another",
			port->numa_node);
		pool = create_pool(port, SOCKET_ID_ANY);
	}
	for (unsigned queue = 0; queue < port->queue_count; queue++)
		port->queues[queue].pool = pool;
	return pool || dpdk_fail(error, rte_errno, "allocate packet buffers");
}

unsigned port_buffers_in_use(const struct port *port)
{
	unsigned pools = port->driver->has_own_pools ? port->queue_count : !port->pool_owner;
	unsigned taken = 0;
	unsigned kept = 0;

	for (unsigned queue = 0; queue < pools; queue++)
		taken += rte_mempool_in_use_count(port->queues[queue].pool);
	for (const struct port *user = port; user; user = user->next_in_pool)
		kept += user->queue_count * user->device_buffers;
	return taken - LESSER(taken, kept);
}

bool port_open(struct port *port, struct error *error)
{
	const struct port_driver *driver = port->driver;

	return (driver->open(port, error) && port_ip_open(port, error) &&
	        (!driver->start || driver->start(port, error))) ||
	       fail_on_port(port, error);
}

void port_close(struct port *port)
{
	if (port->driver)
		port->driver->close(port);
	port->driver = NULL;
	free(port->ip);
	port->ip = NULL;
}
