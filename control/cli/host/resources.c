/* Memory, hugepages and cores. */
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "cli/host/inspection.h"
#include "cli/report.h"
#include "common/cgroup.h"
#include "common/units.h"
#include "disk/tier.h"
#include "forward/sizing.h"

/*
 * The tables' size is exact. The rest follows the data plane's own sizing, which needs DPDK and the
 * devices, and errs a little on the high side.
 */
#define PROCESS_BYTES (16 * MIB)
/* What the three processes have already taken when the data plane looks for room. */
#define STARTING_BYTES (8 * MIB)
#define WORKER_BYTES (12 * MIB)
#define DPDK_BYTES (14 * MIB)
#define POOL_BYTES (2 * MIB)
#define LOAN_BYTES (2 * MIB) /* for each worker */
enum { WORKER_BUFFERS = 2688, PCI_QUEUE_BUFFERS = 3072, XDP_QUEUE_BUFFERS = 6144 };
enum { BUFFER_OVERHEAD = 512, FRAME_OVERHEAD = 128, FRAME_LEAST = 2048, UDP_RING_FRAME = 12288 };
enum { XDP_FRAME = 4096 };

#define NODE "/sys/devices/system/node/node%u"

struct memory_need {
	uint64_t huge; /* tables and buffers, which go in hugepages if they can */
	uint64_t ordinary;
	uint64_t tables;
	const char *costliest_setting;
};

static uint64_t frame_room(const struct inspection *inspection, const struct configured_port *port,
                           const struct endpoint *device)
{
	int64_t mtu = port->mtu;
	if (device->kind == ENDPOINT_XDP || device->kind == ENDPOINT_PACKET)
		mtu = host_number(host_path(inspection, "/sys/class/net/%s/mtu", device->location),
		                  "");
	/* Whether AF_XDP can do with less shows only once its program is attached. */
	uint64_t room = device->kind == ENDPOINT_XDP ? XDP_FRAME : FRAME_LEAST;
	while ((int64_t)room < LESSER(mtu, UDP_RING_FRAME) + FRAME_OVERHEAD)
		room *= 2;
	bool has_udp_ring = device->kind == ENDPOINT_PACKET && port->addresses.count > 0;
	return has_udp_ring ? GREATER(room, UDP_RING_FRAME) : room;
}

static uint64_t port_need(const struct inspection *inspection, const struct configured_port *port)
{
	struct endpoint device = {0};
	struct error ignored;
	endpoint_parse(port->device, &device, &ignored);
	uint64_t buffers = WORKER_BUFFERS + (device.kind == ENDPOINT_PCI ? PCI_QUEUE_BUFFERS : 0) +
	                   (device.kind == ENDPOINT_XDP ? XDP_QUEUE_BUFFERS : 0);
	uint64_t buffer = frame_room(inspection, port, &device) + BUFFER_OVERHEAD;
	return inspection->config->workers * (buffers * buffer + POOL_BYTES);
}

static struct memory_need memory_needed(const struct inspection *inspection)
{
	const struct config *config = inspection->config;
	struct node_config node;
	node_config_defaults(&node);
	node.workers = config->workers;
	node.cache_bytes = config->cache.size;
	node.pit_entries = config->limits.pit_entries;
	node.routes = config->limits.routes;
	node.face_slots = config->limits.faces;

	uint64_t dpdk = config->ports.count ? DPDK_BYTES + config->workers * LOAN_BYTES : 0;
	struct memory_need need = {
		node_memory(&node) + dpdk,
		PROCESS_BYTES + config->workers * WORKER_BYTES +
			disk_tier_memory((unsigned)config->disks.count, config->workers),
		node_memory(&node), node_costliest_setting(&node)};
	for (size_t i = 0; i < config->ports.count; i++)
		need.huge += port_need(inspection, &config->ports.items[i]);
	return need;
}

static uint64_t meminfo(const struct inspection *inspection, const char *key)
{
	int64_t number = host_number(host_path(inspection, "/proc/meminfo"), key);
	return number > 0 ? (uint64_t)number : 0;
}

/* What the running cache holds, a restart would give back. */
static uint64_t held_now(const struct inspection *inspection, bool in_hugepages)
{
	if (json_is_true(value_at(inspection->running, "hugepages")) != in_hugepages)
		return 0;
	return (uint64_t)number_at(inspection->running, "memory_bytes");
}

static bool has_pci_port(const struct config *config)
{
	for (size_t i = 0; i < config->ports.count; i++)
		if (strncasecmp(config->ports.items[i].device, "pci:", 4) == 0)
			return true;
	return false;
}

/* -1 if it has none. */
static int64_t node_of_port(const struct inspection *inspection, const struct configured_port *port)
{
	struct endpoint device = {0};
	struct error ignored;
	endpoint_parse(port->device, &device, &ignored);
	if (device.kind != ENDPOINT_PCI && device.kind != ENDPOINT_XDP)
		return -1;
	return host_number(host_path(inspection,
	                             device.kind == ENDPOINT_PCI
	                                     ? "/sys/bus/pci/devices/%s/numa_node"
	                                     : "/sys/class/net/%s/device/numa_node",
	                             device.location),
	                   "");
}

/* The buffers of the NICs on the node, and the tables of the workers that are pinned to it. */
static uint64_t need_on_node(const struct inspection *inspection, unsigned node, uint64_t tables,
                             uint64_t *buffers)
{
	const struct config *config = inspection->config;
	cpu_set_t cores = host_cpus(host_path(inspection, NODE "/cpulist", node), "");
	*buffers = 0;
	for (size_t i = 0; i < config->ports.count; i++)
		if (node_of_port(inspection, &config->ports.items[i]) == node)
			*buffers += port_need(inspection, &config->ports.items[i]);
	uint64_t needed = *buffers;
	for (size_t i = 0; i < config->cores.count; i++)
		needed += CPU_ISSET(config->cores.items[i], &cores) ? tables / config->workers : 0;
	return needed;
}

static void inspect_node(struct inspection *inspection, unsigned node, uint64_t tables,
                         uint64_t page)
{
	struct host_text pool = host_path(inspection, NODE "/hugepages/hugepages-%" PRIu64 "kB/",
	                                  node, (uint64_t)(page / KIB));
	const char *directory = pool.text + strlen(inspection->root);
	int64_t unused = host_number(host_path(inspection, "%sfree_hugepages", directory), "");
	int64_t total = host_number(host_path(inspection, "%snr_hugepages", directory), "");
	uint64_t buffers, needed = need_on_node(inspection, node, tables, &buffers);
	uint64_t found = (uint64_t)unused * page;
	if (unused < 0 || found >= needed)
		return;
	find(inspection, LEVEL_WARNING, "NUMA node %u needs %s and has %s free; %s", node,
	     format_size(needed).text, format_size(found).text,
	     found < buffers
	             ? "its NIC may fail to open"
	             : "part of its workers' cache will be on another node, which is slower");
	suggest(inspection, "sh -c 'echo %" PRIu64 " >%snr_hugepages'",
	        (uint64_t)total + (needed - found + page - 1) / page, pool.text);
}

static void inspect_nodes(struct inspection *inspection, uint64_t tables, uint64_t page)
{
	cpu_set_t nodes = host_cpus(host_path(inspection, "/sys/devices/system/node/online"), "");
	for (unsigned node = 0; CPU_COUNT(&nodes) > 1 && node < CPU_SETSIZE; node++)
		if (CPU_ISSET(node, &nodes))
			inspect_node(inspection, node, tables, page);
}

/* True if the cache will be in hugepages, or cannot run without. */
static bool inspect_hugepages(struct inspection *inspection, struct memory_need need)
{
	const struct config *config = inspection->config;
	uint64_t needed = need.huge, held = held_now(inspection, true);
	inspection->subject = "hugepages";
	if (config->hugepages == HUGEPAGES_OFF) {
		if (has_pci_port(config))
			find(inspection, LEVEL_PROBLEM,
			     "a pci:// port needs them; remove 'hugepages: off'");
		return false;
	}
	uint64_t page = meminfo(inspection, "Hugepagesize:") * KIB;
	uint64_t unused = meminfo(inspection, "HugePages_Free:");
	uint64_t promised = meminfo(inspection, "HugePages_Rsvd:");
	uint64_t returned = held - LESSER(need.ordinary, held);
	uint64_t found = (unused - LESSER(promised, unused)) * page + returned;
	bool required = config->hugepages == HUGEPAGES_ON || has_pci_port(config);
	enum level level = required ? LEVEL_PROBLEM : LEVEL_WARNING;
	const char *outcome =
		required ? "this configuration cannot run without them"
			 : "without more, the cache uses ordinary memory, which is slower";
	struct cgroup_room room = cgroup_hugepage_room(inspection->root, page);
	if (room.bytes < needed - LESSER(returned, needed)) {
		find(inspection, level, "%s needed, and the cgroup's limit (%s) leaves %s; %s",
		     format_size(needed).text, room.limit_file,
		     format_size(room.bytes + returned).text, outcome);
		return required;
	}
	if (found >= needed) {
		find(inspection, LEVEL_OK, "%s needed, %s free", format_size(needed).text,
		     format_size(found).text);
		/* A running cache does not say on which nodes its own pages are. */
		if (held == 0 && page > 0)
			inspect_nodes(inspection, need.tables, page);
		return true;
	}
	find(inspection, level, "%s needed, %s free; %s", format_size(needed).text,
	     format_size(found).text, outcome);
	uint64_t available = meminfo(inspection, "MemAvailable:") * KIB;
	if (page == 0 || needed - found > available)
		return false;
	suggest_setup(inspection, "hugepages %" PRIu64,
	              meminfo(inspection, "HugePages_Total:") + (needed - found + page - 1) / page);
	return required;
}

void inspect_memory(struct inspection *inspection)
{
	struct memory_need need = memory_needed(inspection);
	bool in_hugepages = inspect_hugepages(inspection, need);
	uint64_t needed = STARTING_BYTES + need.ordinary + (in_hugepages ? 0 : need.huge);
	uint64_t held =
		held_now(inspection, false) + LESSER(need.ordinary, held_now(inspection, true));
	inspection->subject = "memory";
	struct error error;
	if (!memory_check(needed - LESSER(needed, held), need.costliest_setting, &error))
		find(inspection, LEVEL_PROBLEM, "%s", error.text);
	else if (!in_hugepages)
		find(inspection, LEVEL_OK, "the %s needed is available", format_size(needed).text);
}

void inspect_cores(struct inspection *inspection)
{
	const struct config *config = inspection->config;
	inspection->subject = "cores";
	struct host_text online_path = host_path(inspection, "/sys/devices/system/cpu/online");
	cpu_set_t online = host_cpus(online_path, "");
	cpu_set_t usable =
		host_cpus(host_path(inspection, "/proc/self/status"), "Cpus_allowed_list:");
	CPU_AND(&usable, &usable, &online);
	if (CPU_COUNT(&online) == 0) {
		find(inspection, LEVEL_WARNING, "%s cannot be read", online_path.text);
		return;
	}
	struct cgroup_cpus cgroup = cgroup_cpus(inspection->root);
	cpu_set_t allowed = cgroup.list[0] ? cpus_in(cgroup.list) : online;
	CPU_AND(&usable, &usable, &allowed);
	/* A listed core may be outside our own affinity, as one kept by isolcpus is. */
	for (size_t i = 0; i < config->cores.count; i++) {
		if (!CPU_ISSET(config->cores.items[i], &online)) {
			find(inspection, LEVEL_PROBLEM,
			     "core %u is not online; choose 'cores' from %s",
			     config->cores.items[i], host_line(online_path, "").text);
			return;
		}
		if (!CPU_ISSET(config->cores.items[i], &allowed)) {
			find(inspection, LEVEL_PROBLEM,
			     "core %u is outside this process's cpuset; choose 'cores' from %s, or "
			     "widen the container's or the service's cpuset",
			     config->cores.items[i], cgroup.list);
			return;
		}
	}
	unsigned count = (unsigned)CPU_COUNT(config->cores.count ? &allowed : &usable);
	if (config->workers > count)
		find(inspection, LEVEL_WARNING,
		     "%u workers would take turns on %u; set 'workers: %u'", config->workers, count,
		     count);
	else if (config->poll == POLL_MODE_BUSY && config->workers == count)
		find(inspection, LEVEL_WARNING,
		     "busy workers would fill all %u, leaving none for sockets and control; use "
		     "fewer workers, or 'poll: adaptive'",
		     count);
	else if (config->poll == POLL_MODE_BUSY && config->workers >= cgroup.quota)
		find(inspection, LEVEL_WARNING,
		     "busy workers would use up the cgroup's quota of %.3g, and then be stopped "
		     "for part of each period; raise the quota, or use 'poll: adaptive'",
		     cgroup.quota);
	else
		find(inspection, LEVEL_OK, "%u needed, %u available", config->workers, count);
}

void inspect_numa(struct inspection *inspection, const char *device)
{
	const struct config *config = inspection->config;
	int64_t node = host_number(host_path(inspection, "%s/numa_node", device), "");
	if (node < 0 || !host_has(host_path(inspection, "/sys/devices/system/node/node1")))
		return;
	struct host_text list =
		host_path(inspection, "/sys/devices/system/node/node%" PRId64 "/cpulist", node);
	cpu_set_t near = host_cpus(list, "");
	bool all_near = config->cores.count > 0;
	for (size_t i = 0; i < config->cores.count; i++)
		all_near &= CPU_ISSET(config->cores.items[i], &near) != 0;
	if (all_near)
		find(inspection, LEVEL_OK, "the NIC and the workers are on NUMA node %" PRId64,
		     node);
	else
		find(inspection, LEVEL_WARNING,
		     "the NIC is on NUMA node %" PRId64 ", and workers may run on another; choose "
		     "'cores' from %s",
		     node, host_line(list, "").text);
}
