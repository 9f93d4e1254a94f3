#include "bench/stand.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"

static uint32_t face_of(const struct stand *stand, unsigned port)
{
	return atomic_load(&stand->dataplane->ports[port]->face);
}

static bool add_ports(struct stand *stand, struct error *error)
{
	for (unsigned port = 0; port < STAND_PORTS; port++) {
		struct port_config config = {.device.kind = ENDPOINT_MEMIF};
		const char *name = port == UPSTREAM ? "upstream" : "downstream";

		snprintf(config.device.location, sizeof(config.device.location), "%s/%s",
		         stand->directory, name);
		if (!dataplane_add_port(stand->dataplane, name, config, error))
			return false;
	}
	return true;
}

bool stand_open(struct stand *stand, const struct node_config *node,
                const struct policy_params *params, struct error *error)
{
	*stand = (struct stand){.directory = "/tmp/brink-bench-XXXXXX"};
	if (!mkdtemp(stand->directory))
		return fail(error, "cannot make a directory in /tmp: %s", strerror(errno));
	stand->dataplane = dataplane_create(
		&(struct dataplane_config){.node = *node, .hugepages = HUGEPAGES_AUTO}, error);
	if (!stand->dataplane || !add_ports(stand, error) ||
	    !dataplane_build(stand->dataplane, error))
		return false;

	for (unsigned port = 0; port < STAND_PORTS; port++)
		node_set_face(stand->dataplane->node, face_of(stand, port), 0, 0);
	for (unsigned worker = 0; worker < node->workers; worker++)
		forwarder_set_params(stand->dataplane->workers[worker]->forwarder, params);
	return true;
}

void stand_close(struct stand *stand)
{
	dataplane_stop(stand->dataplane);
	rmdir(stand->directory);
}

bool stand_route(const struct stand *stand, struct span prefix, struct error *error)
{
	const struct next_hop upstream = {.face = face_of(stand, UPSTREAM)};

	for (unsigned worker = 0; worker < stand->dataplane->config.node.workers; worker++)
		if (forwarder_set_route(stand->dataplane->workers[worker]->forwarder, prefix,
		                        STRATEGY_BEST_ROUTE, &upstream, 1, 0) != ROUTE_OK)
			return fail(error, "the FIB refused a route");
	return true;
}

uint8_t *batch_reserve(struct batch *batch)
{
	struct rte_mbuf *frame = rte_pktmbuf_alloc(batch->worker->outlets[batch->port].writer.pool);

	if (!frame || batch->count == COUNT_OF(batch->frames))
		abort(); /* pools hold a backlog, which is more than a batch */
	batch->frames[batch->count] = frame;
	return rte_pktmbuf_mtod(frame, uint8_t *);
}

void batch_commit(struct batch *batch, size_t length)
{
	struct rte_mbuf *frame = batch->frames[batch->count++];

	frame->pkt_len = frame->data_len = (uint16_t)length;
}

/* Callgrind counts the instructions within this function, by its name. */
__attribute__((noipa)) uint64_t batch_run(struct batch *batch, uint64_t now)
{
	struct worker *worker = batch->worker;
	uint64_t start = clock_now();
	uint64_t end = start;

	for (unsigned done = 0; done == 0 || done < batch->count; done += BURST_MAX) {
		worker_handle_burst(worker, batch->port, batch->frames + done,
		                    LESSER(batch->count - done, BURST_MAX), now);
		forwarder_poll(worker->forwarder, now);
		/* Stores that have yet to reach the cache are part of the cost. */
		if (done + BURST_MAX >= batch->count)
			atomic_thread_fence(memory_order_seq_cst);
		end = clock_now();
	}
	batch->count = 0;
	return end - start;
}
