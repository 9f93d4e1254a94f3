/* The real XDP object, run in the kernel on made-up frames. It is attached to no interface. */
#include "frames.h"

#include <bpf/bpf.h>
#include <linux/if_xdp.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "io/steering.h"
#include "xdp_object_path.h"

#define INTEREST "05050703080161"
#define DATA "06050703080161"
#define NDN TO_US "8624"
#define UDP4_TO(address) TO_US "0800 45000023 00004000 40110000 c0000202" address
#define UDP6_TO(address) TO_US "86dd 60000000 000f1140" THEIR_IP6 address
#define UDP4 UDP4_TO("c0000201")
#define TOO_BIG(mtu) TO_US "86dd 60000000 00383a40" THEIR_IP6 OUR_IP6 "02000000" mtu
#define TO_OUR_PORT "9c4018db 000f0000"

enum { EXIT_SKIPPED = 77 };

static struct steering *steering;
static struct error error;
static int queue_socket;

struct row {
	const char *what, *hex;
	enum steer_outcome outcome;
};

static int load(void **state __attribute__((unused)))
{
	struct ip_address ours[] = {ip("192.0.2.1"), ip("2001:db8::1")};

	steering = steering_load(XDP_OBJECT, OUR_PORT, &error);
	if (!steering)
		fail_msg("%s", error.text);
	queue_socket = socket(AF_XDP, SOCK_RAW, 0);
	assert_int_equal(setsockopt(queue_socket, SOL_XDP, XDP_RX_RING, &(int){64}, sizeof(int)),
	                 0);
	assert_true(steering_set_socket(steering, 0, queue_socket, &error));
	assert_true(steering_set_addresses(steering, ours, COUNT_OF(ours), &error));
	return 0;
}

static int unload(void **state __attribute__((unused)))
{
	close(queue_socket);
	steering_close(steering);
	return 0;
}

/* Also checks that the verdict fits, that one counter moved, and that the frame is unchanged. */
static enum steer_outcome run(const struct test_frame *frame)
{
	static const int verdicts[] = {XDP_REDIRECT, XDP_PASS, XDP_DROP,
	                               XDP_DROP,     XDP_DROP, XDP_DROP};
	uint64_t before[STEER_OUTCOMES], after[STEER_OUTCOMES];
	uint8_t out[FRAME_ROOM];
	LIBBPF_OPTS(bpf_test_run_opts, test, .data_in = frame->bytes,
	            .data_size_in = (uint32_t)frame->length, .data_out = out,
	            .data_size_out = sizeof(out));
	enum steer_outcome outcome = 0;

	steering_read_outcomes(steering, before);
	assert_int_equal(bpf_prog_test_run_opts(steering_program(steering), &test), 0);
	steering_read_outcomes(steering, after);
	while (outcome < STEER_OUTCOMES - 1 && after[outcome] == before[outcome])
		outcome++;
	before[outcome]++;
	assert_memory_equal(before, after, sizeof(after));
	assert_int_equal(test.retval, verdicts[outcome]);
	assert_true(span_equal((struct span){out, test.data_size_out}, span_of(frame)));
	return outcome;
}

static enum steer_outcome run_hex(const char *hex)
{
	struct test_frame frame = from_hex(hex);

	return run(&frame);
}

static void run_rows(const struct row *rows, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		enum steer_outcome outcome = run_hex(rows[i].hex);

		if (outcome != rows[i].outcome)
			print_error("%s\n", rows[i].what);
		assert_int_equal(outcome, rows[i].outcome);
	}
}

TEST(steers_ndn_and_nothing_else)
{
	static const struct row rows[] = {
		{"an Interest", NDN INTEREST, STEER_TO_WORKER},
		{"padded Data", NDN DATA "00000000", STEER_TO_WORKER},
		{"an IDLE frame", NDN "6400", STEER_TO_WORKER},
		{"a length in five bytes", NDN "05fe00000005 0703080161", STEER_TO_WORKER},
		{"tagged Ethernet", TO_US "81000064 8624" INTEREST, STEER_TO_WORKER},
		{"UDP on IPv4", UDP4 TO_OUR_PORT INTEREST, STEER_TO_WORKER},
		{"the same with a trailer", UDP4 TO_OUR_PORT INTEREST "deadbeef", STEER_TO_WORKER},
		{"UDP on IPv6", UDP6_TO(OUR_IP6) TO_OUR_PORT INTEREST, STEER_TO_WORKER},
		{"tagged IPv4",
	         TO_US
	         "81000064 0800 45000023 00004000 40110000 c0000202 c0000201" TO_OUR_PORT DATA,
	         STEER_TO_WORKER},
		{"tagged IPv6",
	         TO_US "81000064 86dd 60000000 000f1140" THEIR_IP6 OUR_IP6 TO_OUR_PORT DATA,
	         STEER_TO_WORKER},
		{"IPv4 options",
	         TO_US
	         "0800 46000027 00000000 40110000 c0000202 c0000201 01010100" TO_OUR_PORT DATA,
	         STEER_TO_WORKER},

		{"ARP", TO_US "0806 000108000604 0001", STEER_TO_KERNEL},
		{"ping",
	         TO_US "0800 4500001c 00004000 40010000 c0000202 c0000201 08000000 00000000",
	         STEER_TO_KERNEL},
		{"TCP to our port",
	         TO_US "0800 45000023 00004000 40060000 c0000202 c0000201" TO_OUR_PORT INTEREST,
	         STEER_TO_KERNEL},
		{"ICMPv6", TO_US "86dd 60000000 000f3aff" THEIR_IP6 OUR_IP6 TO_OUR_PORT INTEREST,
	         STEER_TO_KERNEL},
		{"another port", UDP4 "9c400035 000f0000" INTEREST, STEER_TO_KERNEL},
		{"from our port to another", UDP4 "18db9c40 000f0000" DATA, STEER_TO_KERNEL},
		{"IPv4 in transit", UDP4_TO("c6336401") TO_OUR_PORT INTEREST, STEER_TO_KERNEL},
		{"IPv6 in transit", UDP6_TO(THEIR_IP6) TO_OUR_PORT INTEREST, STEER_TO_KERNEL},
		{"a cut IPv4 header", TO_US "0800 45000023 0000", STEER_TO_KERNEL},
		{"a cut tag", TO_US "8100 00", STEER_TO_KERNEL},

		{"no payload", NDN, STEER_MALFORMED},
		{"only padding", NDN "00000000", STEER_MALFORMED},
		{"a Name on its own", NDN "0703080161", STEER_MALFORMED},
		{"a cut Interest", NDN "05060703080161", STEER_MALFORMED},
		{"cut Data", NDN "06fd04000703080161", STEER_MALFORMED},
		{"a header beyond its LpPacket", NDN "6404 6206aabb 00000000", STEER_MALFORMED},
		{"text to our port", UDP4 TO_OUR_PORT "68656c6c6f2121", STEER_MALFORMED},
		{"a TLV that runs into the trailer", UDP4 TO_OUR_PORT "05060703080161 00",
	         STEER_MALFORMED},
		{"UDP longer than IP", UDP4 "9c4018db 00100000" INTEREST "00", STEER_MALFORMED},
		{"UDP shorter than its header", UDP4 "9c4018db 00070000" INTEREST, STEER_MALFORMED},
		{"IP longer than the frame", UDP4 TO_OUR_PORT "0500", STEER_MALFORMED},
	};

	run_rows(rows, COUNT_OF(rows));
}

TEST(counts_a_queue_without_a_socket)
{
	close(queue_socket);
	queue_socket = -1;
	assert_int_equal(run_hex(NDN INTEREST), STEER_NO_SOCKET);
}

TEST(follows_the_hosts_addresses)
{
	struct ip_address ours[] = {ip("198.51.100.1"), ip("2001:db8::1")};

	assert_true(steering_set_addresses(steering, ours, COUNT_OF(ours), &error));
	assert_int_equal(run_hex(UDP4 TO_OUR_PORT INTEREST), STEER_TO_KERNEL);
	assert_int_equal(run_hex(UDP4_TO("c6336401") TO_OUR_PORT INTEREST), STEER_TO_WORKER);
	assert_int_equal(run_hex(UDP6_TO(OUR_IP6) TO_OUR_PORT INTEREST), STEER_TO_WORKER);
}

/* Three fragments of a 4000-byte packet. */
static void cut(const struct net_path *path, uint8_t type, uint32_t id, struct test_frame *frames)
{
	uint8_t packet[4000] = {type, 0xfd, 0x0f, 0x9c};

	assert_int_equal(
		fragments_on(path, (struct span){packet, sizeof(packet)}, 1500, id, frames), 3);
}

TEST(takes_only_the_fragments_of_our_datagrams)
{
	struct test_frame ours[3], others[3], reusing[3];

	for (enum net_kind kind = NET_UDP4; kind <= NET_UDP6; kind++) {
		struct net_path path = inbound(kind, 0);

		cut(&path, TLV_DATA, 1, ours);
		path.remote.port = 53;
		cut(&path, TLV_DATA, 2, others);
		cut(&path, TLV_DATA, 1, reusing);
		for (int i = 0; i < 3; i++) {
			assert_int_equal(run(&ours[i ? 3 - i : 0]), STEER_TO_WORKER);
			assert_int_equal(run(&others[i]), STEER_TO_KERNEL);
		}
		/* The identification is free again once ours is whole, or is abandoned. */
		assert_int_equal(run(&reusing[1]), STEER_TO_KERNEL);
		assert_int_equal(run(&ours[0]), STEER_TO_WORKER);
		for (int i = 0; i < 3; i++)
			assert_int_equal(run(&reusing[i]), STEER_TO_KERNEL);
	}
}

static void limit_everyone(uint32_t rate, uint32_t burst)
{
	struct interest_limit limit = {.rate = rate, .burst = burst};

	assert_true(steering_set_limits(steering, &limit, 1, &error));
}

static unsigned passed_of(unsigned count, const struct net_path *path)
{
	struct test_frame packet = from_hex(INTEREST), frame = frame_on(path, span_of(&packet), 0);
	unsigned passed = 0;

	while (count--)
		passed += run(&frame) == STEER_TO_WORKER;
	return passed;
}

/* At one Interest a second, a slow machine may earn a few more while a test runs. */
enum { EARNED = 4 };

TEST(a_source_over_its_limit_costs_another_nothing)
{
	limit_everyone(1, 20);
	for (enum net_kind kind = NET_ETHER; kind <= NET_UDP6; kind++) {
		struct net_path greedy = inbound(kind, 0), modest = greedy;
		unsigned passed = 0;

		modest.local.mac[5] += kind == NET_ETHER;
		modest.local.ip.bytes[15]++;
		for (int round = 0; round < 20; round++, greedy.local.port++) {
			passed += passed_of(10, &greedy);
			assert_int_equal(passed_of(1, &modest), 1);
		}
		assert_in_range(passed, 20, 20 + EARNED);
	}
}

TEST(only_interests_count_against_the_limit)
{
	static const struct row rows[] = {
		{"the first Interest", NDN INTEREST, STEER_TO_WORKER},
		{"Data", NDN DATA, STEER_TO_WORKER},
		{"Data with a token", NDN "640d 6202aabb 5007" DATA, STEER_TO_WORKER},
		{"a Nack", NDN "640d fd032000 5007" INTEREST, STEER_TO_WORKER},
		{"a later fragment", NDN "640f 520101 530102 5007" INTEREST, STEER_TO_WORKER},
		{"an IDLE frame", NDN "6400", STEER_TO_WORKER},
	};
	static const char *const interests[] = {
		NDN INTEREST,
		NDN "640d 6202aabb 5007" INTEREST,
		NDN "640f 520100 530102 5007" INTEREST,
		NDN "fd0005 05 0703080161",
		NDN "05fe00000005 0703080161",
	};

	limit_everyone(1, 1);
	run_rows(rows, COUNT_OF(rows));
	for (size_t i = 0; i < COUNT_OF(interests); i++)
		assert_true(run_hex(interests[i]) == STEER_RATE_LIMITED ||
		            run_hex(interests[i]) == STEER_RATE_LIMITED);
}

TEST(every_frame_of_a_batch_counts_against_the_limit)
{
	struct net_path path = inbound(NET_UDP4, 0);
	struct test_frame five = from_hex(DATA INTEREST INTEREST INTEREST INTEREST);
	struct test_frame frame = frame_on(&path, span_of(&five), 0);
	unsigned passed = 0;

	limit_everyone(1, 4);
	assert_int_equal(run(&frame), STEER_RATE_LIMITED);
	limit_everyone(1, 20);
	for (int i = 0; i < 20; i++)
		passed += run(&frame) == STEER_TO_WORKER;
	assert_in_range(passed, 4, 5);
}

TEST(takes_reports_on_its_own_datagrams_alone)
{
	static const struct row rows[] = {
		{"a whole datagram", TOO_BIG("00000500") QUOTED("11") "18db9c40 05b40000",
	         STEER_TO_WORKER},
		{"a first fragment",
	         TOO_BIG("00000500") QUOTED("2c") "11000001 00000007 18db9c40 05b40000",
	         STEER_TO_WORKER},
		{"a later one",
	         TOO_BIG("00000500") QUOTED("2c") "110005a9 00000007 18db9c40 05b40000",
	         STEER_TO_KERNEL},
		{"another port's", TOO_BIG("00000500") QUOTED("11") "00359c40 05b40000",
	         STEER_TO_KERNEL},
		{"TCP", TOO_BIG("00000500") QUOTED("06") "18db9c40 05b40000", STEER_TO_KERNEL},
	};

	run_rows(rows, COUNT_OF(rows));
}

TEST(a_limited_interest_loses_all_its_fragments)
{
	struct net_path path = inbound(NET_UDP4, 0);
	struct test_frame frames[3];

	limit_everyone(1, 1);
	cut(&path, TLV_INTEREST, 1, frames);
	assert_int_equal(run(&frames[0]), STEER_TO_WORKER);
	assert_int_equal(run(&frames[0]), STEER_RATE_LIMITED);
	assert_int_equal(run(&frames[1]), STEER_RATE_LIMITED);
	assert_int_equal(run(&frames[2]), STEER_RATE_LIMITED);
}

TEST(the_longest_prefix_decides_and_changes_apply_at_once)
{
	struct interest_limit limits[] = {{.rate = 1, .burst = 5},
	                                  {.rate = 0},
	                                  {.rate = 1, .burst = 30},
	                                  {.rate = 1, .burst = 50}};
	struct net_path v4 = inbound(NET_UDP4, 0), v6 = inbound(NET_UDP6, 0), exempt = v4;
	struct net_path ethernet = inbound(NET_ETHER, 0);

	exempt.local.ip = ip("192.0.2.9");
	assert_true(interest_source_parse("192.0.2.77/24", &limits[1].source, &error));
	assert_true(interest_source_parse("192.0.2.2", &limits[2].source, &error));
	assert_true(interest_source_parse("02:00:00:00:00:02", &limits[3].source, &error));
	assert_true(steering_set_limits(steering, limits, COUNT_OF(limits), &error));
	assert_in_range(passed_of(100, &v6), 5, 5 + EARNED);
	assert_int_equal(passed_of(100, &exempt), 100);
	assert_in_range(passed_of(100, &v4), 30, 30 + EARNED);
	assert_in_range(passed_of(100, &ethernet), 50, 50 + EARNED);

	limit_everyone(1, 5);
	assert_in_range(passed_of(100, &exempt), 5, 5 + EARNED);
	limit_everyone(INTEREST_RATE_MAX, 1);
	assert_in_range(passed_of(100, &v4), 99, 100);
	assert_true(steering_set_limits(steering, NULL, 0, &error));
	assert_int_equal(passed_of(100, &v6), 100);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(steers_ndn_and_nothing_else, load, unload),
		cmocka_unit_test_setup_teardown(counts_a_queue_without_a_socket, load, unload),
		cmocka_unit_test_setup_teardown(follows_the_hosts_addresses, load, unload),
		cmocka_unit_test_setup_teardown(takes_only_the_fragments_of_our_datagrams, load,
	                                        unload),
		cmocka_unit_test_setup_teardown(a_source_over_its_limit_costs_another_nothing, load,
	                                        unload),
		cmocka_unit_test_setup_teardown(only_interests_count_against_the_limit, load,
	                                        unload),
		cmocka_unit_test_setup_teardown(every_frame_of_a_batch_counts_against_the_limit,
	                                        load, unload),
		cmocka_unit_test_setup_teardown(takes_reports_on_its_own_datagrams_alone, load,
	                                        unload),
		cmocka_unit_test_setup_teardown(a_limited_interest_loses_all_its_fragments, load,
	                                        unload),
		cmocka_unit_test_setup_teardown(
			the_longest_prefix_decides_and_changes_apply_at_once, load, unload),
	};
	int probe = bpf_map_create(BPF_MAP_TYPE_XSKMAP, NULL, sizeof(int), sizeof(int), 1, NULL);

	if (probe < 0) {
		puts("SKIPPED: the XDP program's tests need root and a kernel with AF_XDP");
		return EXIT_SKIPPED;
	}
	close(probe);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
