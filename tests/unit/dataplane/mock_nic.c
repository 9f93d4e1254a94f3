#define ALLOW_EXPERIMENTAL_API

#include "tests/unit/testing.h"

#include "tests/unit/dataplane/mock_nic.h"

#include <ftw.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_flow.h>
#include <rte_timer.h>

#include "io/net/wire.h"

#define DEVICE "sys/bus/pci/devices/" MOCK_ADDRESS

enum { RULES_MAX = 32, GROUPS_MAX = 16, VFIO_MAPPINGS_MAX = 256 };

struct rule {
	uint16_t type;
	bool is_tagged, has_destination;
	struct ip_address destination;
	unsigned queues;
};

struct mock_nic mock_nic;

static struct hidden_state {
	char root[32];
	bool is_configured, is_isolated, takes_all_multicast;
	unsigned queues, rule_count, group_count;
	struct rule rules[RULES_MAX];
	struct rte_ether_addr groups[GROUPS_MAX];
	rte_eth_dev_cb_fn on_reset;
	void *reset_argument;
	struct rte_timer watchdog;
} nic;

/* Returns the whole path, with its directories made. */
static const char *place(const char *name)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", nic.root, name);
	for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
		*slash = '\0';
		mkdir(path, 0700);
	}
	return path;
}

static void put_number(const char *name, unsigned number)
{
	FILE *file = fopen(place(name), "we");

	assert_non_null(file);
	fprintf(file, "%u\n", number);
	fclose(file);
}

static void put_link(const char *name, const char *target)
{
	char beside[PATH_MAX];

	snprintf(beside, sizeof(beside), DEVICE "/%s", target);
	put_number(beside, 0);
	assert_int_equal(symlink(target, place(name)), 0);
}

static uint16_t prepare(void *queue, struct rte_mbuf **frames, uint16_t count)
{
	const uint64_t ip6_sum = RTE_MBUF_F_TX_IPV6 | RTE_MBUF_F_TX_UDP_CKSUM;

	(void)queue;
	assert_int_equal(count, 1);
	return !(mock_nic.traits.lacks_ip6_checksums &&
	         (frames[0]->ol_flags & ip6_sum) == ip6_sum) &&
	       !(mock_nic.traits.lacks_chains && frames[0]->nb_segs > 1);
}

void mock_nic_install(struct nic_traits traits)
{
	static void *send_queues[1];

	nic = (struct hidden_state){"/tmp/brink-nic-XXXXXX"};
	assert_non_null(mkdtemp(nic.root));
	setenv("BRINK_HOST_ROOT", nic.root, true);
	put_link(DEVICE "/driver", traits.kernel_driver ?: "vfio-pci");
	put_link(DEVICE "/iommu_group", "7");
	put_number(traits.lacks_iommu ? "dev/vfio/noiommu-7" : "dev/vfio/7", 0);
	if (traits.kernel_mtu)
		put_number(DEVICE "/net/mock0/mtu", traits.kernel_mtu);
	traits.max_mtu = traits.max_mtu ?: 9000;
	traits.overhead = traits.overhead ?: 18;
	mock_nic = (struct mock_nic){traits, .mtu = traits.kernel_mtu};
	rte_eth_fp_ops[0].tx_pkt_prepare = prepare;
	rte_eth_fp_ops[0].txq.data = send_queues;
}

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	(void)status, (void)type, (void)walk;
	return remove(path);
}

void mock_nic_remove(void)
{
	nftw(nic.root, remove_file, 8, FTW_DEPTH | FTW_PHYS);
	assert_false(mock_nic.is_started);
	assert_null(nic.on_reset);
}

unsigned mock_nic_queues_for(struct mock_frame frame)
{
	struct ip_address ip = {0};
	struct error error;

	assert_true(!frame.destination || ip_parse(frame.destination, &ip, &error));
	for (const struct rule *rule = nic.rules; rule < nic.rules + nic.rule_count; rule++)
		if (rule->has_destination
		            ? ip_equal(&rule->destination, &ip)
		            : rule->type == frame.type && rule->is_tagged == frame.is_tagged)
			return rule->queues;
	return nic.is_isolated ? 0 : nic.queues;
}

bool mock_nic_hears(const uint8_t group[MAC_SIZE])
{
	for (unsigned i = 0; i < nic.group_count; i++)
		if (memcmp(&nic.groups[i], group, MAC_SIZE) == 0)
			return true;
	return nic.takes_all_multicast || mock_nic.is_promiscuous;
}

void mock_nic_reset(void)
{
	if (nic.on_reset)
		nic.on_reset(0, RTE_ETH_EVENT_INTR_RESET, nic.reset_argument, NULL);
}

static void look_for_hang(struct rte_timer *timer, void *argument)
{
	(void)timer, (void)argument;
	if (mock_nic.is_hung)
		mock_nic_reset();
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
#pragma GCC diagnostic ignored "-Wunused-parameter"

int rte_eth_dev_get_port_by_name(const char *name, uint16_t *port)
{
	*port = 0;
	return strcmp(name, MOCK_ADDRESS) == 0 ? 0 : -ENODEV;
}

int rte_eth_dev_info_get(uint16_t port, struct rte_eth_dev_info *info)
{
	*info = (struct rte_eth_dev_info){
		.driver_name = mock_nic.traits.dpdk_driver ?: "net_mock",
		.min_mtu = RTE_ETHER_MIN_MTU,
		.max_mtu = (uint16_t)mock_nic.traits.max_mtu,
		.max_rx_pktlen = mock_nic.traits.max_mtu + mock_nic.traits.overhead,
		.max_rx_queues = 8,
		.max_tx_queues = 8,
		.flow_type_rss_offloads = RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP,
		.tx_offload_capa = UINT64_MAX,
	};
	return 0;
}

/* Like ENA, gve and mlx5, it takes no MTU from here. */
int rte_eth_dev_configure(uint16_t port, uint16_t receive_queues, uint16_t send_queues,
                          const struct rte_eth_conf *settings)
{
	mock_nic.settings = *settings;
	nic.queues = receive_queues;
	nic.is_configured = true;
	return settings->rxmode.mtu <= mock_nic.traits.max_mtu ? 0 : -EINVAL;
}

int rte_eth_dev_set_mtu(uint16_t port, uint16_t mtu)
{
	if (!nic.is_configured || mock_nic.is_started)
		return -EBUSY;
	mock_nic.mtu = mtu;
	return 0;
}

int rte_eth_dev_socket_id(uint16_t port)
{
	return SOCKET_ID_ANY;
}

int rte_eth_dev_adjust_nb_rx_tx_desc(uint16_t port, uint16_t *receive, uint16_t *send)
{
	if (mock_nic.traits.most_descriptors)
		*receive = *send = (uint16_t)mock_nic.traits.most_descriptors;
	return 0;
}

int rte_eth_rx_queue_setup(uint16_t port, uint16_t queue, uint16_t descriptors, unsigned node,
                           const struct rte_eth_rxconf *settings, struct rte_mempool *pool)
{
	mock_nic.receive_descriptors = descriptors;
	return 0;
}

int rte_eth_tx_queue_setup(uint16_t port, uint16_t queue, uint16_t descriptors, unsigned node,
                           const struct rte_eth_txconf *settings)
{
	return 0;
}

int rte_eth_macaddr_get(uint16_t port, struct rte_ether_addr *mac)
{
	*mac = (struct rte_ether_addr){{2, 0, 0, 0xaa, 0xbb, 0xcc}};
	return 0;
}

int rte_eth_dev_start(uint16_t port)
{
	mock_nic.is_started = true;
	if (!mock_nic.traits.has_watchdog)
		return 0;
	rte_timer_subsystem_init();
	rte_timer_init(&nic.watchdog);
	return rte_timer_reset(&nic.watchdog, 1, PERIODICAL, rte_lcore_id(), look_for_hang, NULL);
}

int rte_eth_dev_stop(uint16_t port)
{
	if (mock_nic.traits.has_watchdog)
		rte_timer_stop_sync(&nic.watchdog);
	mock_nic.is_started = false;
	return 0;
}

int rte_eth_dev_close(uint16_t port)
{
	return 0;
}

int rte_eth_link_get_nowait(uint16_t port, struct rte_eth_link *link)
{
	*link = (struct rte_eth_link){.link_speed = mock_nic.speed, .link_status = 1};
	return 0;
}

int rte_eth_allmulticast_enable(uint16_t port)
{
	nic.takes_all_multicast = !mock_nic.traits.ignores_all_multicast && !nic.is_isolated;
	return 0;
}

int rte_eth_promiscuous_enable(uint16_t port)
{
	mock_nic.is_promiscuous = true;
	return 0;
}

int rte_eth_dev_set_mc_addr_list(uint16_t port, struct rte_ether_addr *groups, uint32_t count)
{
	if (mock_nic.traits.lacks_multicast_list || count > GROUPS_MAX)
		return -ENOTSUP;
	for (nic.group_count = 0; nic.group_count < count; nic.group_count++) {
		if (mock_nic_hears(groups[nic.group_count].addr_bytes))
			return -EADDRINUSE;
		nic.groups[nic.group_count] = groups[nic.group_count];
	}
	return 0;
}

int rte_eth_dev_callback_register(uint16_t port, enum rte_eth_event_type event,
                                  rte_eth_dev_cb_fn callback, void *argument)
{
	assert_int_equal(event, RTE_ETH_EVENT_INTR_RESET);
	nic.on_reset = callback;
	nic.reset_argument = argument;
	return 0;
}

int rte_eth_dev_callback_unregister(uint16_t port, enum rte_eth_event_type event,
                                    rte_eth_dev_cb_fn callback, void *argument)
{
	nic.on_reset = NULL;
	return 0;
}

int rte_flow_isolate(uint16_t port, int set, struct rte_flow_error *error)
{
	assert_false(nic.is_configured);
	nic.is_isolated = set;
	return 0;
}

static void narrow(struct rule *rule, const struct rte_flow_item *item)
{
	const struct rte_flow_item_eth *ethernet = item->spec;
	const struct rte_flow_item_vlan *tag = item->spec;
	const struct rte_flow_item_ipv4 *v4 = item->spec;
	const struct rte_flow_item_ipv6 *v6 = item->spec;

	if (!item->spec)
		return;
	rule->is_tagged = item->type == RTE_FLOW_ITEM_TYPE_VLAN;
	rule->has_destination = item->type != RTE_FLOW_ITEM_TYPE_ETH && !rule->is_tagged;
	if (!rule->has_destination)
		rule->type = rte_be_to_cpu_16(rule->is_tagged ? tag->hdr.eth_proto
		                                              : ethernet->hdr.ether_type);
	else if (item->type == RTE_FLOW_ITEM_TYPE_IPV4)
		rule->destination = ip_from_v4(&v4->hdr.dst_addr);
	else
		rule->destination = ip_from_v6(&v6->hdr.dst_addr);
}

struct rte_flow *rte_flow_create(uint16_t port, const struct rte_flow_attr *attributes,
                                 const struct rte_flow_item pattern[],
                                 const struct rte_flow_action actions[],
                                 struct rte_flow_error *error)
{
	const struct rte_flow_action_rss *spread = actions[0].conf;
	struct rule *rule = &nic.rules[nic.rule_count];

	if (!mock_nic.is_started || mock_nic.traits.refuses_rules || nic.rule_count == RULES_MAX) {
		error->message = "no such rule";
		return NULL;
	}
	for (; pattern->type != RTE_FLOW_ITEM_TYPE_END; pattern++)
		narrow(rule, pattern);
	rule->queues = actions[0].type == RTE_FLOW_ACTION_TYPE_RSS ? spread->queue_num : 1;
	nic.rule_count++;
	return (struct rte_flow *)rule;
}

enum rte_iova_mode rte_eal_iova_mode(void)
{
	return mock_nic.lacks_virtual_addresses ? RTE_IOVA_PA : RTE_IOVA_VA;
}

phys_addr_t rte_mem_virt2phy(const void *address)
{
	return 2 * (uintptr_t)address;
}

int rte_extmem_register(void *start, size_t size, rte_iova_t addresses[], unsigned pages,
                        size_t page_size)
{
	return 0;
}

/* DPDK counts VFIO's mappings even where there is no IOMMU to make them in. */
int rte_dev_dma_map(struct rte_device *device, void *start, uint64_t address, size_t size)
{
	return ++mock_nic.mappings <= VFIO_MAPPINGS_MAX ? 0 : -1;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
