/* Frames that point into the store must be the ones that a copy would have made. */
#include "tests/unit/testing.h"

#include <stdlib.h>

#include "io/dpdk.h"
#include "io/link.h"
#include "io/mbuf.h"

enum { TAILS = 256 };

static const struct port_driver ethernet = {.has_ethernet = true}, bare;
static struct port port = {.driver = &ethernet,
                           .mac = {2, 0, 0, 0, 0, 1},
                           .mtu = 1500,
                           .queue_count = 1,
                           .numa_node = SOCKET_ID_ANY,
                           .buffer_room = LINK_FRAME_MAX,
                           .gathers = true,
                           .config.threads = 1};
static struct lender lender = {.config.threads = 2};
static struct link_writer writer;
static struct entry *entry;

static int start(void **state)
{
	size_t largest = (size_t)entry_units(NDN_PACKET_MAX) * HEAP_UNIT;
	struct error error;

	(void)state;
	entry = calloc_aligned(largest);
	lender.config.cache_bytes = TAILS * largest * LENT_SHARE_DIVISOR;
	if (!dpdk_start(port_memory(&port) + lender_memory(&lender.config), HUGEPAGES_OFF,
	                &error) ||
	    !port_attach_pool(&port, &error))
		fail_msg("%s", error.text);
	lender_offer(&lender, &port);
	assert_ptr_equal(port.lender, &lender);
	link_writer_init(&writer, &port, 0);
	return 0;
}

static void store(size_t size)
{
	*entry = (struct entry){.length = (uint16_t)size};
	for (size_t i = 0; i < size; i++)
		entry->wire[i] = (uint8_t)(i * 13 + size);
}

static void expect_all_returned(void)
{
	link_writer_discard(&writer);
	link_writer_rest(&writer);
	assert_int_equal(entry->loans, 0);
	assert_int_equal(lender_tails_in_use(&lender) + port_buffers_in_use(&port), 0);
}

static void compare_with_copy(const struct link *link, const struct lp_headers *headers)
{
	static uint8_t copied[LINK_FRAME_MAX], gathered[LINK_FRAME_MAX];

	writer.sequence = writer.datagram = writer.loans = 0;
	link_write(&writer, link, headers, entry_wire(entry), NULL);

	unsigned count = writer.count;

	writer.sequence = writer.datagram = 0;
	link_write_stored(&writer, link, headers, entry, true, NULL);
	assert_int_equal(writer.count, 2 * count);
	assert_int_equal(writer.loans, entry->loans);
	assert_in_range(writer.loans, entry->length < LEAST_LOAN ? 0 : GREATER(count - 1, 1),
	                count);
	for (unsigned i = 0; i < count; i++) {
		const struct rte_mbuf *copy = writer.frames[i], *chain = writer.frames[count + i];
		const char *flaw = "";

		if (rte_mbuf_check(chain, true, &flaw) < 0)
			fail_msg("%s", flaw);
		assert_true(chain->data_len > 0);
		assert_int_equal(chain->pkt_len, copy->pkt_len);
		assert_int_equal(chain->ol_flags & ~RTE_MBUF_F_EXTERNAL, copy->ol_flags);
		assert_memory_equal(rte_pktmbuf_read(chain, 0, chain->pkt_len, gathered),
		                    rte_pktmbuf_read(copy, 0, copy->pkt_len, copied),
		                    copy->pkt_len);
	}
	expect_all_returned();
}

TEST(every_size_and_framing_gives_the_bytes_of_a_copy)
{
	static const struct {
		const struct port_driver *driver;
		enum net_kind kind;
		unsigned port_mtu, face_mtu, offload;
	} ways[] = {
		{&bare, NET_ETHER, 9000},
		{&bare, NET_ETHER, 2048},
		{&ethernet, NET_ETHER, 1500},
		{&ethernet, NET_UDP4, 1500},
		{&ethernet, NET_UDP4, 1500, 1400},
		{&ethernet, NET_UDP4, 9000, 0, NET_OFFLOAD_IP4 | NET_OFFLOAD_UDP},
		{&ethernet, NET_UDP6, 1280},
		{&ethernet, NET_UDP6, 9000},
	};
	struct link link;

	for (size_t i = 0; i < COUNT_OF(ways); i++) {
		port.driver = ways[i].driver;
		port.mtu = ways[i].port_mtu;
		port.offloads[ways[i].kind] = (uint8_t)ways[i].offload;
		link_init(&link, &port, &(struct net_path){.kind = ways[i].kind}, ways[i].face_mtu);
		for (size_t size = 5; size <= NDN_PACKET_MAX; size += 37) {
			store(size);
			/* The later ones use the sum that the first left in the entry. */
			for (uint8_t token = 0; token < 3; token++)
				compare_with_copy(&link,
				                  &(struct lp_headers){.token_length = token});
		}
	}
}

TEST(loans_are_bounded_and_the_rest_is_copied)
{
	struct entry *popular = entry;
	struct entry *other = calloc_aligned(2 * KIB);
	const struct lp_headers headers = {0};
	struct link link;

	port.driver = &ethernet;
	link_init(&link, &port, &(struct net_path){.kind = NET_ETHER}, 0);
	store(1000);
	other->length = 1000;
	for (unsigned i = 0; i < 2 * TAILS; i++)
		link_write_stored(&writer, &link, &headers, i < TAILS ? popular : other, true,
		                  NULL);
	assert_int_equal(writer.count, 2 * TAILS);
	assert_int_equal(popular->loans, ENTRY_LOANS_MAX);
	assert_int_equal(other->loans, TAILS - ENTRY_LOANS_MAX);
	expect_all_returned();
	assert_int_equal(other->loans, 0);
	free(other);
}

TEST(a_part_across_pages_that_lie_apart_has_no_address)
{
	static uint8_t memory[3 * 4096];
	const struct lender paged = {{memory, sizeof(memory), 4096},
	                             .pages = (rte_iova_t[]){0x8000, 0x9000, 0x1000}};

	assert_int_equal(lender_physical_address(&paged, (struct span){memory + 4000, 500}),
	                 0x8fa0);
	assert_int_equal(lender_physical_address(&paged, (struct span){memory + 8000, 192}),
	                 0x9f40);
	assert_int_equal(lender_physical_address(&paged, (struct span){memory + 8000, 193}),
	                 RTE_BAD_IOVA);
	assert_int_equal(lender_physical_address(&paged, (struct span){memory + 8192, 4096}),
	                 0x1000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_size_and_framing_gives_the_bytes_of_a_copy),
		cmocka_unit_test(loans_are_bounded_and_the_rest_is_copied),
		cmocka_unit_test(a_part_across_pages_that_lie_apart_has_no_address),
	};

	return cmocka_run_group_tests(tests, start, NULL);
}
