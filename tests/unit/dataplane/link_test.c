#include "tests/unit/testing.h"

#include <stdlib.h>

#include "io/dpdk.h"
#include "io/link.h"
#include "io/mbuf.h"
#include "ndn/reassembly.h"

static const struct port_driver ethernet = {.has_ethernet = true};
static const uint8_t neighbour[MAC_SIZE] = {2, 0, 0, 0, 0, 2};
static const struct lp_headers token = {.token_length = 6, .token = "abcdef"};
static const struct lp_headers bare;

static struct port port = {.driver = &ethernet,
                           .mac = {2, 0, 0, 0, 0, 1},
                           .mtu = 1500,
                           .queue_count = 1,
                           .numa_node = SOCKET_ID_ANY,
                           .buffer_room = 2048,
                           .config.threads = 1};
static struct port twin;
static struct link_writer writer;
static struct link way;

static int start(void **state)
{
	struct net_path path = link_ethernet_path(&port, neighbour);
	struct error error;

	(void)state;
	twin = port;
	assert_true(port_share_pool(&twin, &port));
	if (!dpdk_start(2 * port_memory(&port), HUGEPAGES_OFF, &error) ||
	    !port_attach_pool(&port, &error) || !port_attach_pool(&twin, &error))
		fail_msg("%s", error.text);
	link_init(&way, &port, &path, 0);
	link_writer_init(&writer, &port, 0);
	return 0;
}

/* An element of the type of Data, which is all that the link looks at. */
static struct span packet_of(size_t size)
{
	static uint8_t bytes[NDN_PACKET_MAX] = {TLV_DATA, 253};

	store_be16(bytes + 2, size - 4);
	for (size_t i = 4; i < size; i++)
		bytes[i] = (uint8_t)(i * 13 + size);
	return (struct span){bytes, size};
}

/* Checks that the writer's frames make this packet, and then that no buffer is left over. */
static void assert_written(const struct lp_headers *headers, struct span packet)
{
	void *memory = calloc(1, reassembly_memory(1));
	struct reassembly *reassembly = reassembly_init(memory, 1);
	uint8_t whole[NDN_PACKET_MAX];
	struct lp_frame frame = {0};

	for (unsigned i = 0; i < writer.count; i++) {
		const uint8_t *bytes = rte_pktmbuf_mtod(writer.frames[i], const uint8_t *);
		size_t length = writer.frames[i]->pkt_len;

		assert_in_range(length, ETHERNET_FRAME_MIN, ETHERNET_SIZE + port.mtu);
		assert_memory_equal(bytes, neighbour, MAC_SIZE);
		assert_int_equal(load_be16(bytes + ETHERNET_TYPE_AT), ETHERNET_TYPE_NDN);
		assert_int_equal(
			lp_parse((struct span){bytes + ETHERNET_SIZE, length - ETHERNET_SIZE},
		                 &frame),
			PARSE_OK);
		if (frame.fragment_count > 1)
			reassembly_add(reassembly, 1, &frame, whole, 0);
	}
	assert_true(span_equal(frame.payload, packet));
	assert_int_equal(frame.headers.token_length, headers->token_length);
	free(memory);
	link_writer_discard(&writer);
	link_writer_rest(&writer);
	assert_int_equal(port_buffers_in_use(&port), 0);
}

TEST(every_size_is_padded_or_fragmented_to_fit)
{
	for (size_t size = 4; size <= NDN_PACKET_MAX; size += size < 1600 ? 1 : 72) {
		const struct lp_headers *headers = size % 2 ? &token : &bare;
		size_t frame_size =
			size + lp_put_prefix((uint8_t[LP_OVERHEAD_MAX]){0}, headers, size);

		assert_int_equal(link_write(&writer, &way, headers, packet_of(size), NULL),
		                 frame_size <= port.mtu ? LINK_WRITTEN : LINK_FRAGMENTED);
		assert_written(headers, packet_of(size));
	}
}

TEST(a_spent_buffer_carries_a_packet_from_elsewhere)
{
	struct rte_mbuf *received = rte_pktmbuf_alloc(writer.pool);
	struct rte_mbuf *spent = received;

	assert_int_equal(link_write(&writer, &way, &token, packet_of(1024), &spent), LINK_WRITTEN);
	assert_null(spent);
	assert_ptr_equal(writer.frames[0], received);
	assert_written(&token, packet_of(1024));
}

TEST(a_packet_stays_in_its_buffer_when_the_headers_fit_in_front)
{
	static const struct {
		size_t offset, size;
		bool stays;
	} cases[] = {{142, 1000, true}, {142, 10, true}, {10, 1000, false}, {142, 1500, false}};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct rte_mbuf *spent = rte_pktmbuf_alloc(writer.pool);
		struct span packet = packet_of(cases[i].size);
		uint8_t *place = (uint8_t *)spent->buf_addr + cases[i].offset;

		memcpy(place, packet.bytes, packet.length);
		link_write(&writer, &way, &token, (struct span){place, packet.length}, &spent);
		assert_int_equal(spent == NULL, cases[i].stays);
		rte_pktmbuf_free(spent);
		assert_written(&token, packet);
	}
}

TEST(a_buffer_passes_between_like_ports_and_counts_once)
{
	struct rte_mbuf *spent = rte_pktmbuf_alloc(twin.queues[0].pool);
	struct port jumbo = {.driver = &ethernet, .numa_node = SOCKET_ID_ANY, .buffer_room = 9216};
	struct port anywhere = {.driver = &ethernet, .numa_node = SOCKET_ID_ANY};
	struct port near = {.driver = &ethernet, .numa_node = 0};
	struct port distant = {.driver = &ethernet, .numa_node = 1};

	assert_false(port_share_pool(&jumbo, &port));
	assert_true(port_share_pool(&near, &anywhere));
	assert_false(port_share_pool(&distant, &anywhere));
	assert_int_equal(writer.pool->size, port_pool_size(&port) + port_pool_size(&twin));
	assert_int_equal(port_buffers_in_use(&port) + port_buffers_in_use(&twin), 1);
	link_write(&writer, &way, &token, packet_of(1024), &spent);
	assert_null(spent);
	assert_written(&token, packet_of(1024));
}

TEST(a_full_backlog_takes_all_of_a_packet_or_none)
{
	while (writer.count < PORT_BACKLOG - 2)
		link_write(&writer, &way, &bare, packet_of(100), NULL);
	assert_int_equal(link_write(&writer, &way, &bare, packet_of(8000), NULL),
	                 LINK_BACKLOG_FULL);
	assert_int_equal(link_write(&writer, &way, &bare, packet_of(2000), NULL), LINK_FRAGMENTED);
	assert_int_equal(link_write(&writer, &way, &bare, packet_of(100), NULL), LINK_BACKLOG_FULL);
	assert_int_equal(link_writer_discard(&writer), PORT_BACKLOG);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_size_is_padded_or_fragmented_to_fit),
		cmocka_unit_test(a_spent_buffer_carries_a_packet_from_elsewhere),
		cmocka_unit_test(a_packet_stays_in_its_buffer_when_the_headers_fit_in_front),
		cmocka_unit_test(a_buffer_passes_between_like_ports_and_counts_once),
		cmocka_unit_test(a_full_backlog_takes_all_of_a_packet_or_none),
	};

	return cmocka_run_group_tests(tests, start, NULL);
}
