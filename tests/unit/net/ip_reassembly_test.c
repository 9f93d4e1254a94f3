#include "frames.h"

#include "common/random.h"
#include "io/net/ip_reassembly.h"

static struct ip_reassembly reassembly;
static struct test_frame frames[20];
static uint8_t payload[LP_FRAME_MAX + 1];
static struct net_packet packet;
static uint64_t dropped;

static int reset(void **state __attribute__((unused)))
{
	uint64_t seed = 1;

	memset(&reassembly, 0, sizeof(reassembly));
	dropped = 0;
	for (size_t i = 0; i < sizeof(payload); i++)
		payload[i] = (uint8_t)random_next(&seed);
	return 0;
}

static unsigned cut(enum net_kind kind, size_t length, size_t mtu, uint32_t id)
{
	struct net_path path = inbound(kind, id % 2);

	return fragments_on(&path, (struct span){payload, length}, mtu, id, frames);
}

static bool add(unsigned index, uint64_t now)
{
	assert_int_equal(net_classify(span_of(&frames[index]), OUR_PORT, 0, &packet), NET_FRAGMENT);
	return ip_reassembly_add(&reassembly, &packet, now, &dropped);
}

static void assert_whole(size_t length)
{
	assert_int_equal(net_classify_udp(&packet, OUR_PORT, 0), NET_NDN);
	assert_true(span_equal(packet.payload, (struct span){payload, length}));
}

TEST(any_size_in_any_order)
{
	uint64_t seed = 2;

	for (uint32_t round = 0; round < 600; round++) {
		size_t mtu = 576 + random_below(&seed, 1000);
		size_t length =
			round < 2 ? LP_FRAME_MAX : mtu + random_below(&seed, LP_FRAME_MAX - mtu);

		for (unsigned left = cut(round % 2 ? NET_UDP4 : NET_UDP6, length, mtu, round);
		     left;) {
			unsigned chosen = (unsigned)random_below(&seed, left--);

			assert_int_equal(add(chosen, round), left == 0);
			if (left)
				frames[chosen] = frames[left];
		}
		assert_whole(length);
	}
	assert_int_equal(dropped, 0);
}

TEST(an_overlap_spoils_the_datagram)
{
	cut(NET_UDP4, 2000, 1500, 1);
	assert_false(add(0, 0));
	cut(NET_UDP4, 2000, 1200, 1);
	assert_false(add(1, 0));
	assert_int_equal(dropped, 2);
	assert_false(add(0, 0));
	assert_true(add(1, 0));
	assert_whole(2000);
}

TEST(a_gap_is_never_made_up_by_bytes_past_the_end)
{
	assert_int_equal(cut(NET_UDP4, 5000, 1020, 1), 6);
	assert_false(add(3, 0));
	assert_int_equal(cut(NET_UDP4, 2500, 1020, 1), 3);
	assert_false(add(0, 0));
	assert_false(add(2, 0));
	assert_int_equal(dropped, 3);
}

TEST(late_fragments_do_not_join_a_new_datagram)
{
	cut(NET_UDP6, 2000, 1500, 1);
	assert_false(add(0, 0));
	assert_false(add(1, IP_REASSEMBLY_TIMEOUT));
	assert_int_equal(dropped, 1);
}

TEST(too_large_a_datagram_is_refused)
{
	for (unsigned i = 0, count = cut(NET_UDP4, LP_FRAME_MAX + 1, 1500, 1); i < count; i++)
		assert_false(add(i, 0));
	assert_int_equal(dropped, 1);
}

TEST(a_full_table_gives_up_its_oldest)
{
	for (uint32_t id = 0; id <= IP_REASSEMBLY_SLOTS; id++) {
		cut(NET_UDP4, 2000, 1500, id);
		assert_false(add(0, 0));
	}
	assert_int_equal(dropped, 1);
	for (uint32_t id = IP_REASSEMBLY_SLOTS + 1; id-- > 0;) {
		cut(NET_UDP4, 2000, 1500, id);
		assert_int_equal(add(1, 0), id > 0);
	}
}

TEST(a_whole_datagram_outlasts_a_burst)
{
	cut(NET_UDP4, 2000, 1500, 0);
	add(0, 0);
	assert_true(add(1, 0));

	struct net_packet first = packet;

	payload[0] ^= 1;
	for (uint32_t id = 1; id <= IP_REASSEMBLY_KEPT; id++) {
		cut(NET_UDP4, 2000, 1500, id);
		add(0, 0);
	}
	payload[0] ^= 1;
	packet = first;
	assert_whole(2000);
}

TEST(a_lone_fragment_is_counted_when_it_is_late)
{
	for (uint32_t id = 0; id < 2; id++) {
		cut(NET_UDP4, 2000, 1500, id);
		assert_false(add(0, id * MILLISECOND));
	}
	for (uint64_t late = 0; late < 2; late++) {
		uint64_t deadline = late * MILLISECOND + IP_REASSEMBLY_TIMEOUT;

		ip_reassembly_expire(&reassembly, deadline - 1, &dropped);
		assert_int_equal(dropped, late);
		ip_reassembly_expire(&reassembly, deadline, &dropped);
		assert_int_equal(dropped, late + 1);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(any_size_in_any_order, reset),
		cmocka_unit_test_setup(an_overlap_spoils_the_datagram, reset),
		cmocka_unit_test_setup(a_gap_is_never_made_up_by_bytes_past_the_end, reset),
		cmocka_unit_test_setup(late_fragments_do_not_join_a_new_datagram, reset),
		cmocka_unit_test_setup(a_lone_fragment_is_counted_when_it_is_late, reset),
		cmocka_unit_test_setup(too_large_a_datagram_is_refused, reset),
		cmocka_unit_test_setup(a_full_table_gives_up_its_oldest, reset),
		cmocka_unit_test_setup(a_whole_datagram_outlasts_a_burst, reset),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
