#include "lab/bench/fixture.h"

#include "policy/accounts.h"
#include "worker/faces/sockets.h"

static const char *const addresses[FIXTURE_PORTS][2] = {{"198.18.0.1/16", "fd00:0::1/64"},
                                                        {"198.19.0.1/16", "fd00:1::1/64"}};

/* A data plane, like DPDK, is made once in a process. */
static const struct fixture *the_fixture;

static unsigned index_of(const struct port *port)
{
	return port == &the_fixture->dataplane->ports[UPSTREAM]->port ? UPSTREAM : DOWNSTREAM;
}

static unsigned worker_at(const struct port *port, unsigned queue)
{
	return (the_fixture->dataplane->ports[index_of(port)]->first_worker + queue) %
	       port->queue_count;
}

/* The first batch that has frames for this worker, or NULL. */
static struct mbuf_batch *next_batch(const struct fixture *fixture, unsigned port, unsigned worker)
{
	unsigned end = worker + 1;

	if (fixture->spec.has_one_queue)
		end = worker == 0 ? fixture->spec.node.workers : 0;
	for (unsigned station = worker; station < end; station++) {
		struct mbuf_batch *batch = &fixture->stations[station].arriving[port];

		if (batch->taken < batch->count)
			return batch;
	}
	return NULL;
}

bool fixture_has_arrivals(const struct fixture *fixture, unsigned worker)
{
	return next_batch(fixture, DOWNSTREAM, worker) || next_batch(fixture, UPSTREAM, worker);
}

static unsigned fixture_receive(struct port *port, unsigned queue, struct rte_mbuf **frames,
                                unsigned count)
{
	struct mbuf_batch *batch = next_batch(the_fixture, index_of(port), worker_at(port, queue));

	if (!batch)
		return 0;
	count = LESSER(count, batch->count - batch->taken);
	memcpy(frames, batch->frames + batch->taken, count * sizeof(void *));
	batch->taken += count;
	return count;
}

static unsigned fixture_send(struct port *port, unsigned queue, struct rte_mbuf **frames,
                             unsigned count)
{
	struct mbuf_batch *batch =
		&the_fixture->stations[worker_at(port, queue)].sent[index_of(port)];

	count = LESSER(count, BATCH_MAX - batch->count);
	memcpy(batch->frames + batch->count, frames, count * sizeof(void *));
	batch->count += count;
	return count;
}

static bool fixture_prepare(struct port *port, struct error *error)
{
	(void)error;
	port->mtu = port->config.mtu ?: PORT_MTU_MAX;
	port->buffer_room = 2048;
	port->queue_count = port->config.threads;
	port->device_buffers = 2 * ROUND_REQUESTS * the_fixture->spec.frames_per_packet;
	port->gathers = !port->config.copies;
	return true;
}

static bool fixture_open_port(struct port *port, struct error *error)
{
	memcpy(port->mac, (uint8_t[]){2, 0, 0, (uint8_t)index_of(port), 0, 1}, MAC_SIZE);
	return port_attach_pool(port, error);
}

static void fixture_close_port(struct port *port)
{
	(void)port;
}

static bool add_ports(struct fixture *fixture, struct error *error)
{
	static struct port_driver driver = {.prepare = fixture_prepare,
	                                    .open = fixture_open_port,
	                                    .close = fixture_close_port,
	                                    .receive = fixture_receive,
	                                    .send = fixture_send};
	enum framing framing = fixture->spec.framing;

	driver.has_ethernet = framing != FRAMING_NONE;
	for (unsigned port = 0; port < FIXTURE_PORTS; port++) {
		struct port_config config = {
			.device = {.kind = ENDPOINT_PACKET, .location = "fixture"},
			.driver = &driver,
			.mtu = fixture->spec.mtu,
			.copies = fixture->spec.copies,
			.address_count = framing >= FRAMING_UDP4,
			.addresses = {addresses[port][framing == FRAMING_UDP6]},
		};

		if (!dataplane_add_port(fixture->dataplane, "fixture", config, error))
			return false;
		atomic_store(&fixture->dataplane->ports[port]->state, PORT_UP);
	}
	return true;
}

struct net_path fixture_path(const struct fixture *fixture, unsigned port, unsigned neighbour)
{
	const struct port *device = &fixture->dataplane->ports[port]->port;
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
static uint32_t add_face(const struct fixture *fixture, unsigned port, unsigned neighbour)
{
	struct sockets *sockets = fixture->dataplane->sockets;
	struct net_path path = fixture_path(fixture, port, neighbour);

	if (fixture->spec.framing == FRAMING_NONE)
		return atomic_load(&fixture->dataplane->ports[port]->face);

	struct new_face made = face_begin(sockets, &port_transport, ON_DEMAND, 0);

	if (!made.face)
		return FACE_NONE;
	port_face_attach(sockets, made.face, port, &path);
	return face_id(face_publish(sockets, made));
}

bool fixture_open(struct fixture *fixture, const struct fixture_spec *spec,
                  const struct policy_params *params, struct error *error)
{
	*fixture = (struct fixture){.spec = *spec};
	the_fixture = fixture;
	fixture->stations = memory_map(spec->node.workers * sizeof(struct station), false);
	if (!fixture->stations)
		return fail(error, "out of memory");
	fixture->dataplane = dataplane_create(
		&(struct dataplane_config){.node = spec->node, .hugepages = HUGEPAGES_AUTO}, error);
	if (!fixture->dataplane || !add_ports(fixture, error) ||
	    !dataplane_build(fixture->dataplane, error))
		return false;

	fixture->upstream_face = add_face(fixture, UPSTREAM, 0);
	for (unsigned consumer = 0; consumer < spec->consumers; consumer++)
		if (add_face(fixture, DOWNSTREAM, consumer) == FACE_NONE)
			return fail(error, "the table of faces is full");
	for (unsigned worker = 0; worker < spec->node.workers; worker++) {
		fixture->stations[worker].worker = fixture->dataplane->workers[worker];
		forwarder_set_params(fixture->dataplane->workers[worker]->forwarder, params);
	}
	return true;
}

void fixture_close(struct fixture *fixture)
{
	dataplane_stop(fixture->dataplane);
}

void fixture_account_for(const struct fixture *fixture, struct span prefix)
{
	for (unsigned worker = 0; worker < fixture->dataplane->config.node.workers; worker++)
		forwarder_list_prefixes(fixture->dataplane->workers[worker]->forwarder,
		                        &(struct listed_prefix){.prefix = prefix}, 1);
}

bool fixture_route(const struct fixture *fixture, struct span prefix, struct error *error)
{
	const struct next_hop upstream = {.face = fixture->upstream_face};

	for (unsigned worker = 0; worker < fixture->dataplane->config.node.workers; worker++)
		if (forwarder_set_route(fixture->dataplane->workers[worker]->forwarder, prefix,
		                        STRATEGY_BEST_ROUTE, &upstream, 1, 0) != ROUTE_OK)
			return fail(error, "the FIB refused a route");
	return true;
}
