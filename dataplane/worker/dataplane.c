#include "worker/dataplane.h"

#include <errno.h>
#include <sys/random.h>

#include "common/log.h"
#include "common/units.h"
#include "forward/sizing.h"
#include "io/dpdk.h"
#include "worker/faces/sockets.h"
#include "worker/worker.h"

/* The program, its stacks and the socket thread's buffers. */
#define PROCESS_MEMORY (16 * MIB)

struct dataplane *dataplane_create(const struct dataplane_config *config, struct error *error)
{
	struct dataplane *dataplane = calloc_aligned(sizeof(*dataplane));

	if (!dataplane) {
		fail(error, "out of memory");
		return NULL;
	}
	dataplane->config = *config;

	struct node_config *node = &dataplane->config.node;

	dataplane->lender.config =
		(struct lender_config){.cache_bytes = node->cache_bytes, .threads = node->workers};
	if (getrandom(&node->seed, sizeof(node->seed), 0) == sizeof(node->seed) &&
	    doorbell_init(&dataplane->sockets_bell))
		dataplane->faces = face_table_create(node->face_slots, node->workers, node->seed);
	if (dataplane->faces)
		dataplane->page = page_create(node->workers, node->face_slots,
		                              &dataplane->page_descriptor, error);
	else
		fail(error, "cannot set up the table of faces: %s", strerror(errno));
	if (dataplane->page)
		dataplane->sockets = sockets_create(dataplane, error);
	if (dataplane->sockets)
		return dataplane;
	page_close(dataplane->page);
	face_table_destroy(dataplane->faces);
	free(dataplane);
	return NULL;
}

bool dataplane_add_port(struct dataplane *dataplane, const char *name, struct port_config config,
                        struct error *error)
{
	if (dataplane->port_count == PORTS_MAX)
		return fail(error, "at most %d ports are possible", PORTS_MAX);

	struct served_port *served = calloc_aligned(sizeof(*served));

	if (!served)
		return fail(error, "out of memory");
	dataplane->ports[dataplane->port_count++] = served;
	snprintf(served->name, sizeof(served->name), "%s", name);
	config.threads = dataplane->config.node.workers;
	config.link_changed = sockets_notice_links;
	config.context = dataplane->sockets;
	if (!port_prepare(&served->port, &config, error))
		return fail_within(error, "port %s", name);
	for (unsigned earlier = 0; earlier + 1 < dataplane->port_count; earlier++)
		if (port_share_pool(&served->port, &dataplane->ports[earlier]->port))
			break;
	return true;
}

static size_t memory_of_ports(const struct dataplane *dataplane)
{
	size_t total = lender_memory(&dataplane->lender.config);

	for (unsigned i = 0; i < dataplane->port_count; i++)
		total += port_memory(&dataplane->ports[i]->port);
	return total;
}

static size_t memory_of_dpdk(const struct dataplane *dataplane)
{
	return dataplane->port_count ? DPDK_BASE_MEMORY + memory_of_ports(dataplane) : 0;
}

static bool allows_ordinary_memory(const struct dataplane *dataplane, size_t bytes,
                                   struct error *error)
{
	char alternative[80];

	snprintf(alternative, sizeof(alternative), "lower %s, or set hugepages to auto",
	         node_costliest_setting(&dataplane->config.node));
	return dataplane->config.hugepages != HUGEPAGES_ON ||
	       fail_for_hugepages(error, bytes, alternative);
}

/* Decides whether the tables go in hugepages, before anything is taken. */
static bool plan_memory(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;
	size_t huge = node_memory(&config->node) + memory_of_dpdk(dataplane);
	unsigned workers = config->node.workers;
	size_t rest = PROCESS_MEMORY + disk_tier_memory(config->disks.disk_count, workers) +
	              workers * (worker_memory(workers, dataplane->port_count) +
	                         datagram_memory(workers, dataplane->port_count));

	dataplane->memory_bytes = huge + rest;
	dataplane->on_hugepages = config->hugepages != HUGEPAGES_OFF && hugepages_suffice(huge);
	if (dataplane->on_hugepages)
		return memory_check(rest, "workers", error);
	return allows_ordinary_memory(dataplane, huge, error) &&
	       memory_check(dataplane->memory_bytes, node_costliest_setting(&config->node), error);
}

static void *map_tables(struct dataplane *dataplane, struct error *error)
{
	const struct dataplane_config *config = &dataplane->config;
	size_t tables = node_memory(&config->node);
	struct memory_place place = {
		.hugepages = dataplane->on_hugepages,
		.parts = config->core_count,
		.cores = config->core_count == config->node.workers ? config->cores : NULL,
	};

	for (unsigned i = 0; i < dataplane->port_count; i++)
		place.is_low |= dataplane->ports[i]->port.dma == DMA_IOMMU;

	void *memory = memory_map_placed(tables, &place);

	/* A container's limit on hugepages shows only now. */
	if (!memory && place.hugepages) {
		if (!allows_ordinary_memory(dataplane, tables, error) ||
		    !memory_check(dataplane->memory_bytes - memory_of_dpdk(dataplane),
		                  node_costliest_setting(&config->node), error))
			return NULL;
		dataplane->on_hugepages = place.hugepages = false;
		memory = memory_map_placed(tables, &place);
	}
	if (!memory)
		fail(error, "cannot map %s of memory: %s; lower %s", format_size(tables).text,
		     strerror(errno), node_costliest_setting(&config->node));
	return memory;
}

static void log_memory(const struct dataplane *dataplane)
{
	const char *where = "hugepages";

	if (!dataplane->on_hugepages)
		where = dataplane->config.hugepages == HUGEPAGES_OFF
		                ? "ordinary memory"
		                : "ordinary memory, since too few hugepages are free";
	log_info("the cache and its tables take up to %s of %s",
	         format_size(node_memory(&dataplane->config.node)).text, where);
}

/* Without ports DPDK is never started, which saves loading all of its drivers. */
static bool open_ports(struct dataplane *dataplane, struct error *error)
{
	if (dataplane->port_count == 0)
		return true;
	if (!dpdk_start(memory_of_ports(dataplane), dataplane->config.hugepages, error))
		return false;
	for (unsigned i = 0, worker = 0; i < dataplane->port_count; i++) {
		struct served_port *served = dataplane->ports[i];

		if (!port_open(&served->port, error))
			return fail_within(error, "port %s", served->name);
		/* A tunnel or raw Ethernet arrives on queue 0 alone, whatever their number. */
		served->first_worker = worker;
		worker += served->port.queue_count % dataplane->config.node.workers ?: 1;
	}
	return true;
}

static void lend_tables(struct dataplane *dataplane, void *memory)
{
	struct lender_config *config = &dataplane->lender.config;

	config->memory = memory;
	config->size = node_memory(&dataplane->config.node);
	config->page_size = dataplane->on_hugepages ? hugepage_size() : 0;
	for (unsigned i = 0; i < dataplane->port_count; i++)
		lender_offer(&dataplane->lender, &dataplane->ports[i]->port);
}

bool dataplane_build(struct dataplane *dataplane, struct error *error)
{
	/* Ports come first: their rings must be on the NIC's node, which the tables could empty. */
	if (!plan_memory(dataplane, error) || !open_ports(dataplane, error))
		return false;

	void *memory = map_tables(dataplane, error);

	if (!memory)
		return false;
	lend_tables(dataplane, memory);
	dataplane->node = node_init(memory, &dataplane->config.node);
	if (dataplane->config.disks.disk_count > 0 &&
	    !(dataplane->disk_tier = disk_tier_create(&dataplane->config.disks, dataplane->node,
	                                              page_disk_counters(dataplane->page), error)))
		return false;
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		if (!worker_create(dataplane, i))
			return fail(error, "cannot set up worker %u: %s", i, strerror(errno));
	return datagrams_build(dataplane->sockets, error) &&
	       port_faces_create(dataplane->sockets, error);
}

bool dataplane_start(struct dataplane *dataplane, struct error *error)
{
	if (dataplane->disk_tier && !disk_tier_start(dataplane->disk_tier, error))
		return false;
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		if (!worker_start(dataplane->workers[i], error))
			return false;
	if (!sockets_start(dataplane->sockets, error))
		return false;
	log_memory(dataplane);
	return true;
}

void dataplane_stop(struct dataplane *dataplane)
{
	if (!dataplane)
		return;
	atomic_store(&dataplane->is_stopping, true);
	sockets_stop(dataplane->sockets);
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		worker_stop(dataplane->workers[i]);
	for (unsigned i = 0; i < dataplane->port_count; i++)
		port_close(&dataplane->ports[i]->port);
	disk_tier_stop(dataplane->disk_tier);
}

void dataplane_wake_workers(struct dataplane *dataplane)
{
	for (unsigned i = 0; i < dataplane->config.node.workers; i++)
		doorbell_ring(&dataplane->workers[i]->bell);
}
