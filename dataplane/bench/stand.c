#include "bench/stand.h"

#include "worker/faces/sockets.h"

static const char *const addresses[STAND_PORTS][2] = {{"198.18.0.1/16", "fd00:0::1/64"},
                                                      {"198.19.0.1/16", "fd00:1::1/64"}};

/* A data plane, like DPDK, is made once in a process. */
static const struct stand *the_stand;

static unsigned index_of(const struct port *port)
{
	return port == &the_stand->dataplane->ports[UPSTREAM]->port ? UPSTREAM : DOWNSTREAM;
}

static unsigned worker_at(const struct port *port, unsigned queue)
{
	return (the_stand->dataplane->ports[index_of(port)]->first_worker + queue) %
	       port->queue_count;
}

/* The first batch that has frames for this worker, or NULL. */
static struct batch *next_batch(const struct stand *stand, unsigned port, unsigned worker)
{
	unsigned end = worker + 1;

	if (stand->spec.has_one_queue)
		end = worker == 0 ? stand->spec.node.workers : 0;
	for (unsigned station = worker; station < end; station++) {
		struct batch *batch = &stand->stations[station].arriving[port];

		if (batch->taken < batch->count)
			return batch;
	}
	return NULL;
}

bool stand_has_arrivals(const struct stand *stand, unsigned worker)
{
	return next_batch(stand, DOWNSTREAM, worker) || next_batch(stand, UPSTREAM, worker);
}

static unsigned stand_receive(struct port *port, unsigned queue, struct rte_mbuf **frames,
                              unsigned count)
{
	struct batch *batch = next_batch(the_stand, index_of(port), worker_at(port, queue));

	if (!batch)
		return 0;
	count = LESSER(count, batch->count - batch->taken);
	memcpy(frames, batch->frames + batch->taken, count * sizeof(void *));
	batch->taken += count;
	return count;
}

static unsigned stand_send(struct port *port, unsigned queue, struct rte_mbuf **frames,
                           unsigned count)
{
	struct batch *batch = &the_stand->stations[worker_at(port, queue)].sent[index_of(port)];

	count = LESSER(count, BATCH_MAX - batch->count);
	memcpy(batch->frames + batch->count, frames, count * sizeof(void *));
	batch->count += count;
	return count;
}

static bool stand_prepare(struct port *port, struct error *error)
{
	(void)error;
	port->mtu = port->config.mtu ?: PORT_MTU_MAX;
	port->buffer_room = 2048;
	port->queue_count = port->config.threads;
	port->device_buffers = 2 * ROUND_REQUESTS * the_stand->spec.frames_per_packet;
	port->gathers = !port->config.copies;
	return true;
}

static bool stand_open_port(struct port *port, struct error *error)
{
	memcpy(port->mac, (uint8_t[]){2, 0, 0, (uint8_t)index_of(port), 0, 1}, MAC_SIZE);
	return port_attach_pool(port, error);
}

static void stand_close_port(struct port *port)
{
	(void)port;
}

static bool add_ports(struct stand *stand, struct error *error)
{
	static struct port_driver driver = {.prepare = stand_prepare,
	                                    .open = stand_open_port,
	                                    .close = stand_close_port,
	                                    .receive = stand_receive,
	                                    .send = stand_send};
	enum framing framing = stand->spec.framing;

	driver.has_ethernet = framing != FRAMING_NONE;
	for (unsigned port = 0; port < STAND_PORTS; port++) {
		struct port_config config = {
			.device = {.kind = ENDPOINT_PACKET, .location = "stand"},
			.driver = &driver,
			.mtu = stand->spec.mtu,
			.copies = stand->spec.copies,
			.address_count = framing >= FRAMING_UDP4,
			.addresses = {addresses[port][framing == FRAMING_UDP6]},
		};

		if (!dataplane_add_port(stand->dataplane, "stand", config, error))
			return false;
		atomic_store(&stand->dataplane->ports[port]->state, PORT_UP);
	}
	return true;
}

struct net_path stand_path(const struct stand *stand, unsigned port, unsigned neighbour)
{
	const struct port *device = &stand->dataplane->ports[port]->port;
	struct net_path path = link_ethernet_path(device, device->mac);
	struct ip_prefix own;
	struct error unused;

	store_be16(path.remote.mac + MAC_SIZE - 2, 2 + neighbour);
	if (device->ip && ip_prefix_parse(device->config.addresses[0], &own, &unused)) {
		path.kind = net_kind_of(&own.address);
		path.local.ip = path.remote.ip = own.address;
		path.local.port = path.remote.port = NDN_PORT;
		store_be16(path.remote.ip.bytes + sizeof(own.address) - 2, 2 + neighbour);
	}
	return path;
}

/* What the socket thread would do for a new sender. It does not run here. */
static uint32_t add_face(const struct stand *stand, unsigned port, unsigned neighbour)
{
	struct sockets *sockets = stand->dataplane->sockets;
	struct net_path path = stand_path(stand, port, neighbour);

	if (stand->spec.framing == FRAMING_NONE)
		return atomic_load(&stand->dataplane->ports[port]->face);

	struct new_face made = face_begin(sockets, TRANSPORT_PORT, ON_DEMAND, 0);

	if (!made.face)
		return FACE_NONE;
	port_face_attach(sockets, made.face, port, &path);
	return face_id(face_publish(sockets, made));
}

bool stand_open(struct stand *stand, const struct stand_spec *spec,
                const struct policy_params *params, struct error *error)
{
	*stand = (struct stand){.spec = *spec};
	the_stand = stand;
	stand->stations = memory_map(spec->node.workers * sizeof(struct station), false);
	if (!stand->stations)
		return fail(error, "out of memory");
	stand->dataplane = dataplane_create(
		&(struct dataplane_config){.node = spec->node, .hugepages = HUGEPAGES_AUTO}, error);
	if (!stand->dataplane || !add_ports(stand, error) ||
	    !dataplane_build(stand->dataplane, error))
		return false;

	stand->upstream_face = add_face(stand, UPSTREAM, 0);
	for (unsigned consumer = 0; consumer < spec->consumers; consumer++)
		if (add_face(stand, DOWNSTREAM, consumer) == FACE_NONE)
			return fail(error, "the table of faces is full");
	for (unsigned worker = 0; worker < spec->node.workers; worker++) {
		stand->stations[worker].worker = stand->dataplane->workers[worker];
		forwarder_set_params(stand->dataplane->workers[worker]->forwarder, params);
	}
	return true;
}

void stand_close(struct stand *stand)
{
	dataplane_stop(stand->dataplane);
}

bool stand_route(const struct stand *stand, struct span prefix, struct error *error)
{
	const struct next_hop upstream = {.face = stand->upstream_face};

	for (unsigned worker = 0; worker < stand->dataplane->config.node.workers; worker++)
		if (forwarder_set_route(stand->dataplane->workers[worker]->forwarder, prefix,
		                        STRATEGY_BEST_ROUTE, &upstream, 1, 0) != ROUTE_OK)
			return fail(error, "the FIB refused a route");
	return true;
}
