/* pci:// ports on the NICs that QEMU lacks. */
#include "tests/unit/testing.h"

#include <net/if.h>
#include <pthread.h>
#include <stdlib.h>

#include <rte_hypervisor.h>

#include "common/clock.h"
#include "io/dpdk.h"
#include "io/link.h"
#include "tests/unit/dataplane/mock_nic.h"

static const struct nic_traits mlx5 = {"mlx5_core", .kernel_mtu = 1500};
static const struct port_config dual_stack = {
	.threads = 2,
	.address_count = 3,
	.addresses = {"192.0.2.1/24", "2001:db8::12:3456/64", "2001:db8:1::12:3456/64"}};
static const uint8_t ip6_groups[][MAC_SIZE] = {
	{0x33, 0x33, 0, 0, 0, 1},
	{0x33, 0x33, 0xff, 0x12, 0x34, 0x56},
	{0x33, 0x33, 0xff, 0xaa, 0xbb, 0xcc}, /* of the link-local address */
};

static struct port port;
static struct error error;
static unsigned interface_listings, link_changes;

/* On Hyper-V, DPDK's vdev_netvsc lists the interfaces to take some. Here it would find none. */
enum rte_hypervisor rte_hypervisor_get(void)
{
	return RTE_HYPERVISOR_HYPERV;
}

struct if_nameindex *if_nameindex(void)
{
	interface_listings++;
	return NULL;
}

static int start(void **state)
{
	(void)state;
	if (!dpdk_start(80 * MIB, HUGEPAGES_OFF, &error))
		fail_msg("%s", error.text);
	return 0;
}

static void count_link_change(void *context)
{
	(void)context;
	link_changes++;
}

static int close_port(void **state)
{
	(void)state;
	if (!port.driver)
		return 0;
	port_close(&port);
	mock_nic.lacks_virtual_addresses = false;
	rte_mempool_free(port.queues[0].pool);
	mock_nic_remove();
	return 0;
}

static bool try_port(struct nic_traits traits, struct port_config config)
{
	close_port(NULL);
	mock_nic_install(traits);
	config.link_changed = count_link_change;
	assert_true(endpoint_parse("pci://" MOCK_ADDRESS, &config.device, &error));
	return port_prepare(&port, &config, &error) && port_open(&port, &error);
}

static void open_port(struct nic_traits traits, struct port_config config)
{
	if (!try_port(traits, config))
		fail_msg("%s", error.text);
}

TEST(azure_keeps_its_interfaces)
{
	assert_int_equal(interface_listings, 0);
}

TEST(mlx5_leaves_the_kernel_all_but_ndn_and_the_ports_addresses)
{
	static const struct {
		struct mock_frame frame;
		unsigned queues, queues_without_ip;
	} cases[] = {
		{{ETHERNET_TYPE_NDN}, 1, 1},
		{{ETHERNET_TYPE_NDN, true}, 1, 1},
		{{ETHERNET_TYPE_ARP}, 1, 0},
		{{ETHERNET_TYPE_IP4, false, "192.0.2.1"}, 2, 0},
		{{ETHERNET_TYPE_IP6, true, "2001:db8:1::12:3456"}, 2, 0},
		{{ETHERNET_TYPE_IP6, false, "fe80::155:4433"}, 2, 0},
		{{ETHERNET_TYPE_IP6, false, "fe80::ff:feaa:bbcc"}, 0, 0},
		{{ETHERNET_TYPE_IP6, false, "ff02::1:ffaa:bbcc"}, 0, 0},
		{{ETHERNET_TYPE_IP6, false, "ff02::1:ff12:3456"}, 1, 0},
		{{ETHERNET_TYPE_IP4, false, "192.0.2.22"}, 0, 0},
		{{ETHERNET_TYPE_IP6, false, "2001:db8::22"}, 0, 0},
		{{ETHERNET_TYPE_IP6, false, "ff02::1:ff00:22"}, 0, 0},
		{{RTE_ETHER_TYPE_SLOW}, 0, 0},
	};

	open_port(mlx5, dual_stack);
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_int_equal(mock_nic_queues_for(cases[i].frame), cases[i].queues);
	assert_true(mock_nic_hears(ndn_multicast_mac));
	assert_false(mock_nic.is_promiscuous);
	open_port(mlx5, (struct port_config){0});
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_int_equal(mock_nic_queues_for(cases[i].frame), cases[i].queues_without_ip);
}

TEST(mlx5_without_rules_does_not_open)
{
	assert_false(try_port((struct nic_traits){"mlx5_core", .refuses_rules = true}, dual_stack));
	assert_contains(error.text, "no such rule");
	assert_contains(error.text, "xdp://");
}

TEST(the_kernels_mtu_on_mlx5_may_grow_but_not_shrink)
{
	open_port(mlx5, (struct port_config){.mtu = 1900});
	assert_int_equal(mock_nic.mtu, 1900);
	open_port((struct nic_traits){"mlx5_core", .kernel_mtu = 9000}, (struct port_config){0});
	assert_int_equal(mock_nic.mtu, 9000);
}

TEST(gve_is_told_its_usual_mtu)
{
	const struct nic_traits gve = {.max_mtu = 1460, .overhead = ETHERNET_SIZE};

	open_port(gve, (struct port_config){.mtu = 1460});
	assert_int_equal(mock_nic.mtu, 1460);
	open_port(gve, (struct port_config){0});
	assert_int_equal(port.mtu, 1460);
	assert_false(try_port(gve, (struct port_config){.mtu = 1461}));
	assert_contains(error.text, "from 68 to 1460, not 1461");
}

/* Answers in the buffer of a received datagram. */
static uint64_t flags_of_reply(enum net_kind kind)
{
	static struct link_writer writer;
	static const uint8_t packet[100];
	struct rte_mbuf *spent = rte_pktmbuf_alloc(port.queues[0].pool);
	struct link link;

	spent->packet_type = RTE_PTYPE_L4_UDP;
	link_writer_init(&writer, &port, 0);
	link_init(&link, &port, &(struct net_path){.kind = kind}, 0);
	link_write(&writer, &link, &(struct lp_headers){0}, (struct span){packet, sizeof(packet)},
	           &spent);
	assert_null(spent);

	const struct rte_mbuf *reply = writer.frames[0];
	uint64_t flags = reply->ol_flags;

	assert_false(flags && (reply->packet_type & RTE_PTYPE_L4_NONFRAG));
	link_writer_discard(&writer);
	return flags;
}

TEST(ena_is_asked_only_for_the_checksums_that_it_makes)
{
	open_port((struct nic_traits){.lacks_ip6_checksums = true}, dual_stack);
	assert_int_equal(flags_of_reply(NET_UDP4),
	                 RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM | RTE_MBUF_F_TX_UDP_CKSUM);
	assert_int_equal(flags_of_reply(NET_UDP6), 0);
	open_port((struct nic_traits){0}, dual_stack);
	assert_int_equal(flags_of_reply(NET_UDP6), RTE_MBUF_F_TX_IPV6 | RTE_MBUF_F_TX_UDP_CKSUM);
}

static void count_release(void *slice, void *releases)
{
	(void)slice;
	++*(unsigned *)releases;
}

TEST(a_slice_of_a_larger_receive_buffer_takes_no_reply)
{
	static struct link_writer writer;
	static const uint8_t packet[1000] = {1};
	static uint8_t slice[256];
	unsigned releases = 0;
	struct rte_mbuf_ext_shared_info sharing = {count_release, &releases, 1};
	struct link link;

	open_port(mlx5, (struct port_config){0});

	struct rte_mbuf *spent = rte_pktmbuf_alloc(port.queues[0].pool);

	rte_pktmbuf_attach_extbuf(spent, slice, 0, sizeof(slice), &sharing);
	link_writer_init(&writer, &port, 0);
	link_init(&link, &port, &(struct net_path){.kind = NET_ETHER}, 0);
	link_write(&writer, &link, &(struct lp_headers){0}, (struct span){packet, sizeof(packet)},
	           &spent);
	assert_non_null(spent);
	rte_pktmbuf_free(spent);
	assert_int_equal(releases, 1);
	assert_int_equal(link_writer_discard(&writer), 1);
}

TEST(a_nic_gathers_only_if_it_takes_chains_and_never_frees_fast)
{
	open_port((struct nic_traits){0}, dual_stack);
	assert_true(port.gathers);
	assert_false(mock_nic.settings.txmode.offloads & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE);
	open_port((struct nic_traits){.dpdk_driver = "net_gve"}, dual_stack);
	assert_false(port.gathers);
	open_port((struct nic_traits){.lacks_chains = true}, dual_stack);
	assert_false(port.gathers);
	assert_true(flags_of_reply(NET_UDP4) & RTE_MBUF_F_TX_UDP_CKSUM);
}

TEST(multicast_arrives_on_an_untrusted_vf_and_on_a_nic_without_a_list)
{
	const struct nic_traits nics[] = {{.ignores_all_multicast = true},
	                                  {.lacks_multicast_list = true}};

	for (size_t i = 0; i < COUNT_OF(nics); i++) {
		open_port(nics[i], dual_stack);
		assert_true(mock_nic_hears(ndn_multicast_mac));
		for (size_t group = 0; group < COUNT_OF(ip6_groups); group++)
			assert_true(mock_nic_hears(ip6_groups[group]));
		assert_false(mock_nic.is_promiscuous);
	}
}

TEST(a_reset_takes_the_port_down_and_asks_for_a_restart)
{
	open_port((struct nic_traits){0}, (struct port_config){0});
	assert_true(port_link_up(&port));
	assert_int_equal(port.driver->device_state(&port), DEVICE_PRESENT);
	link_changes = 0;
	mock_nic_reset();
	assert_int_equal(link_changes, 1);
	assert_false(port_link_up(&port));
	assert_int_equal(port.driver->device_state(&port), DEVICE_REPLACED);
}

static void *maintain_until_hung(void *was_up)
{
	port_maintain(&port);
	*(bool *)was_up = port_link_up(&port);
	mock_nic.is_hung = true;
	for (unsigned turn = 0; turn < 100; turn++)
		port_maintain(&port);
	return NULL;
}

TEST(enas_watchdog_runs_on_the_thread_that_maintains_the_port)
{
	pthread_t thread;
	bool was_up = false;

	open_port((struct nic_traits){.has_watchdog = true}, (struct port_config){0});
	assert_int_equal(pthread_create(&thread, NULL, maintain_until_hung, &was_up), 0);
	pthread_join(thread, NULL);
	assert_true(was_up);
	assert_false(port_link_up(&port));
}

static uint64_t nap_at(uint32_t megabits)
{
	mock_nic.speed = megabits;
	assert_true(port_link_up(&port));
	return port_limit_nap(&port, 2 * MILLISECOND) / MICROSECOND;
}

TEST(a_nap_ends_before_full_frames_fill_half_the_ring)
{
	open_port((struct nic_traits){0}, (struct port_config){0});
	assert_int_equal(mock_nic.receive_descriptors, 2048);
	assert_int_equal(nap_at(1000), 2000);
	assert_int_equal(nap_at(25000), 503);
	assert_int_equal(nap_at(100000), 125);
	assert_int_equal(nap_at(RTE_ETH_SPEED_NUM_NONE), 1259);
	open_port((struct nic_traits){.most_descriptors = 256}, (struct port_config){0});
	assert_int_equal(nap_at(RTE_ETH_SPEED_NUM_UNKNOWN), 157);
	assert_int_equal(nap_at(100000), 50);
}

TEST(the_store_is_mapped_as_each_kind_of_nic_needs)
{
	static const struct {
		struct nic_traits traits;
		bool is_physical;
		unsigned pages, mappings;
		bool lends;
	} cases[] = {
		{{0}, false, 1000, 1, true},
		{{0}, true, 200, 200, true},
		{{0}, true, 1000, 0, false},
		{{.lacks_iommu = true}, true, 1000, 0, true},
		{{"uio_pci_generic"}, true, 1000, 0, true},
		{{"mlx5_core"}, true, 1000, 2, true},
	};
	struct lender without_dma = {.config = {.cache_bytes = 16 * MIB, .threads = 1}};

	lender_offer(&without_dma, &(struct port){.gathers = true});
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct lender lender = without_dma;

		lender.config.memory = (uint8_t *)&lender; /* never read */
		lender.config.page_size = 2 * MIB;
		lender.config.size = cases[i].pages * lender.config.page_size;
		open_port(cases[i].traits, (struct port_config){0});
		mock_nic.lacks_virtual_addresses = cases[i].is_physical;
		for (unsigned nics = 0; nics < 2; nics++)
			lender_offer(&lender, &port);
		assert_int_equal(port.lender != NULL, cases[i].lends);
		if (cases[i].lends)
			assert_int_equal(mock_nic.mappings, cases[i].mappings);
		free(lender.pages);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(azure_keeps_its_interfaces),
		cmocka_unit_test(mlx5_leaves_the_kernel_all_but_ndn_and_the_ports_addresses),
		cmocka_unit_test(mlx5_without_rules_does_not_open),
		cmocka_unit_test(the_kernels_mtu_on_mlx5_may_grow_but_not_shrink),
		cmocka_unit_test(gve_is_told_its_usual_mtu),
		cmocka_unit_test(ena_is_asked_only_for_the_checksums_that_it_makes),
		cmocka_unit_test(a_slice_of_a_larger_receive_buffer_takes_no_reply),
		cmocka_unit_test(a_nic_gathers_only_if_it_takes_chains_and_never_frees_fast),
		cmocka_unit_test(multicast_arrives_on_an_untrusted_vf_and_on_a_nic_without_a_list),
		cmocka_unit_test(a_reset_takes_the_port_down_and_asks_for_a_restart),
		cmocka_unit_test(enas_watchdog_runs_on_the_thread_that_maintains_the_port),
		cmocka_unit_test(a_nap_ends_before_full_frames_fill_half_the_ring),
		cmocka_unit_test(the_store_is_mapped_as_each_kind_of_nic_needs),
	};

	return cmocka_run_group_tests(tests, start, close_port);
}
