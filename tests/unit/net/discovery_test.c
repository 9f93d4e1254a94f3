/* Addresses, routes, ARP, neighbour discovery, ping and the neighbour table. */
#include "frames.h"

#include "io/net/neighbours.h"
#include "io/net/too_big.h"

#define TO_THEM THEIR_MAC OUR_MAC
#define BROADCAST "ffffffffffff"
#define ARP "0806 000108000604"
#define ARP_PADDING "000000000000000000000000000000000000"
#define ND "86dd 60000000 00203aff"
#define SOLICITED_NODE "ff0200000000000000000001ff0000"
#define ALL_NODES "ff020000000000000000000000000001"
#define ANNOUNCEMENT \
	"333300000001" OUR_MAC ND OUR_IP6 ALL_NODES "8800f92a 20000000" OUR_IP6 "0201" OUR_MAC

static struct net_host host;
static struct sighting sighting;
static struct error error;

static int make_host(void **state __attribute__((unused)))
{
	host = (struct net_host){.mac = {2, 0, 0, 0, 0, 1}};
	assert_true(net_host_add_address(&host, "192.0.2.1/25", &error));
	assert_true(net_host_add_address(&host, "2001:db8::1/64", &error));
	return 0;
}

static void assert_answer(const char *question, const char *answer)
{
	struct test_frame frame = from_hex(question), reply;
	struct net_packet packet;
	enum net_class class = net_classify(span_of(&frame), OUR_PORT, 0, &packet);

	assert_true(class == NET_ARP || class == NET_ICMP);
	reply.length = discovery_answer(&host, class, &packet, reply.bytes, &sighting);
	assert_bytes(reply.bytes, reply.length, answer);
}

static void assert_ip(const struct ip_address *address, const char *expected)
{
	char text[IP_TEXT_MAX];

	assert_string_equal(ip_format(address, text), expected);
}

static void assert_sighted(const char *address)
{
	assert_true(sighting.valid);
	assert_ip(&sighting.ip, address);
	assert_bytes(sighting.mac, MAC_SIZE, THEIR_MAC);
}

static void assert_refused(bool accepted, const char *advice)
{
	assert_false(accepted);
	assert_contains(error.text, advice);
}

/* The MTU of the report, or 0 if it is refused. */
static unsigned reported_mtu(const char *hex)
{
	struct test_frame message = from_hex(hex);
	struct net_packet packet = {.path = {.local.ip = ip("2001:db8::1"), .kind = NET_UDP6},
	                            .payload = span_of(&message)};
	struct too_big report;

	if (!too_big_read(&packet, OUR_PORT, &report))
		return 0;
	assert_ip(&report.path.remote.ip, "2001:db8::2");
	assert_int_equal(report.path.remote.port, 40000);
	return report.mtu;
}

TEST(believes_only_a_sound_report_of_a_narrow_hop)
{
	assert_int_equal(reported_mtu("02000000 0000058c" QUOTED("11") "18db9c40 05b40000"), 1420);
	assert_int_equal(reported_mtu("02000000 00000500" QUOTED(
				 "2c") "11000001 00000007 18db9c40 05b40000"),
	                 1280);

	static const char *const refused[] = {
		"02000000 000004ff" QUOTED("11") "18db9c40 05b40000", /* below IPv6's least */
		"02000000 000005dc" QUOTED("11") "18db9c40 05b40000", /* it would have fitted */
		"01000000 0000058c" QUOTED("11") "18db9c40 05b40000", /* another error */
		"02000000 0000058c" QUOTED("11") "00359c40 05b40000", /* another port's */
		"02000000 0000058c" QUOTED("2c") "11000001 00000007 18db9c40", /* cut short */
		"02000000 0000058c" QUOTED(
			"2c") "110005a9 00000007 18db9c40 05b40000", /* no header */
		"02000000 0000058c 60000000 05b41140" THEIR_IP6 THEIR_IP6 "18db9c40 05b40000",
	};

	for (size_t i = 0; i < COUNT_OF(refused); i++)
		assert_int_equal(reported_mtu(refused[i]), 0);
}

TEST(answers_arp_for_its_own_address_alone)
{
	assert_answer(BROADCAST THEIR_MAC ARP "0001" THEIR_MAC "c0000202 000000000000 c0000201",
	              TO_THEM ARP "0002" OUR_MAC "c0000201" THEIR_MAC "c0000202" ARP_PADDING);
	assert_sighted("192.0.2.2");
	assert_answer(BROADCAST THEIR_MAC ARP "0001" THEIR_MAC "c0000202 000000000000 c0000209",
	              "");
	assert_answer(TO_US ARP "0002" THEIR_MAC "c0000203" OUR_MAC "c0000201", "");
	assert_sighted("192.0.2.3");
	assert_answer(TO_US ARP "0001" THEIR_MAC "c0000202 000000000000 c00002", "");
	assert_false(sighting.valid);
}

TEST(answers_neighbour_solicitations)
{
	assert_answer("3333ff000001" THEIR_MAC ND THEIR_IP6 SOLICITED_NODE
	              "01 87001c27 00000000" OUR_IP6 "0101" THEIR_MAC,
	              TO_THEM ND OUR_IP6 THEIR_IP6 "88008a73 60000000" OUR_IP6 "0201" OUR_MAC);
	assert_sighted("2001:db8::2");
	assert_answer(TO_US ND THEIR_IP6 OUR_IP6 "88008a71 60000000" THEIR_IP6 "0201" THEIR_MAC,
	              "");
	assert_sighted("2001:db8::2");
}

TEST(defends_its_address_against_a_duplicate)
{
	assert_answer("3333ff000001" THEIR_MAC
	              "86dd 60000000 00183aff 00000000000000000000000000000000" SOLICITED_NODE
	              "01 87004ced 00000000" OUR_IP6,
	              ANNOUNCEMENT);
	assert_false(sighting.valid);
}

TEST(ignores_routed_and_invalid_discovery)
{
	assert_answer(TO_US "86dd 60000000 00203afe" THEIR_IP6 OUR_IP6 "88008a71 60000000" THEIR_IP6
	                    "0201" THEIR_MAC,
	              "");
	assert_false(sighting.valid);
	assert_answer("3333ff000001" THEIR_MAC ND THEIR_IP6 SOLICITED_NODE
	              "01 87001c28 00000000" OUR_IP6 "0100" THEIR_MAC,
	              "");
	assert_false(sighting.valid);
}

TEST(answers_ping)
{
	assert_answer(
		TO_US "0800 4500001e 00004000 4001b6db c0000202 c0000201 08007d61 12340001 6869",
		TO_THEM "0800 4500001e 00004000 4001b6db c0000201 c0000202 00008561 12340001 6869"
			"00000000000000000000000000000000");
	assert_answer(TO_US
	              "0800 4500001e 00004000 4001b6d3 c0000202 c0000209 08007d61 12340001 6869",
	              "");
	assert_answer(TO_US "81000005 86dd 60000000 000a3a40" THEIR_IP6 OUR_IP6
	                    "8000a9a7 12340001 6869",
	              TO_THEM "81000005 86dd 60000000 000a3a40" OUR_IP6 THEIR_IP6
	                      "8100a8a7 12340001 6869");
}

TEST(solicits_and_announces)
{
	uint8_t frame[DISCOVERY_FRAME_MAX];
	struct net_route v4 = {ip("192.0.2.1"), ip("192.0.2.2")};
	struct net_route v6 = {ip("2001:db8::1"), ip("2001:db8::2")};

	assert_bytes(frame, discovery_solicit(&host, &v4, frame),
	             BROADCAST OUR_MAC ARP "0001" OUR_MAC
	                                   "c0000201 000000000000 c0000202" ARP_PADDING);
	assert_bytes(frame, discovery_solicit(&host, &v6, frame),
	             "3333ff000002" OUR_MAC ND OUR_IP6 SOLICITED_NODE
	             "02 87001c27 00000000" THEIR_IP6 "0101" OUR_MAC);
	assert_bytes(frame, discovery_announce(&host, &v4.source, frame),
	             BROADCAST OUR_MAC ARP "0001" OUR_MAC
	                                   "c0000201 000000000000 c0000201" ARP_PADDING);
	assert_bytes(frame, discovery_announce(&host, &v6.source, frame), ANNOUNCEMENT);
}

static bool route_to(const char *text, struct net_route *route)
{
	struct ip_address remote = ip(text);

	return net_host_route(&host, &remote, route, &error);
}

static void assert_route(const char *remote, const char *source, const char *next_hop)
{
	struct net_route route;

	assert_true(route_to(remote, &route));
	assert_ip(&route.source, source);
	assert_ip(&route.next_hop, next_hop);
}

TEST(routes_on_the_link_or_through_the_gateway)
{
	struct net_route route;

	assert_route("192.0.2.127", "192.0.2.1", "192.0.2.127");
	assert_route("fe80::9", "fe80::ff:fe00:1", "fe80::9");
	assert_refused(route_to("192.0.2.128", &route), "an IPv4 `gateway`");
	assert_refused(route_to("192.0.2.1", &route), "another host");
	assert_refused(route_to("224.0.23.170", &route), "another host");
	assert_true(net_host_add_address(&host, "198.51.100.1/24", &error));
	assert_true(net_host_add_gateway(&host, "198.51.100.254", &error));
	assert_true(net_host_add_gateway(&host, "fe80::1", &error));
	assert_route("192.0.2.128", "198.51.100.1", "198.51.100.254");
	assert_route("2001:db8:1::2", "2001:db8::1", "fe80::1");
	host.address_count = 1;
	assert_refused(route_to("2001:db8::2", &route), "an IPv6 `address`");
}

TEST(refuses_wrong_addresses_and_gateways)
{
	assert_refused(net_host_add_address(&host, "192.0.2.5", &error), "prefix length");
	assert_refused(net_host_add_address(&host, "192.0.2.5/33", &error), "0 to 32");
	assert_refused(net_host_add_address(&host, "192.0.2/24", &error), "not an IP address");
	assert_refused(net_host_add_address(&host, "ff02::1/64", &error), "unicast");
	assert_refused(net_host_add_gateway(&host, "203.0.113.1", &error), "outside");
	assert_refused(net_host_add_gateway(&host, "192.0.2.1", &error), "own address");
	assert_true(net_host_add_gateway(&host, "192.0.2.2", &error));
	assert_refused(net_host_add_gateway(&host, "192.0.2.3", &error), "one IPv4 gateway");

	char address[] = "203.0.113.0/24";

	for (int count = 2; count < NET_ADDRESSES_MAX; count++, address[10]++)
		assert_true(net_host_add_address(&host, address, &error));
	assert_refused(net_host_add_address(&host, address, &error), "at most 8");
}

static struct neighbours table;
static uint8_t found[MAC_SIZE];

TEST(a_neighbour_is_sought_refreshed_and_lost)
{
	struct net_route route = {ip("192.0.2.1"), ip("192.0.2.2")};
	struct sighting heard = {route.next_hop, {2, 0, 0, 0, 0, 2}};
	unsigned questions = 0;

	table = (struct neighbours){0};
	assert_false(neighbours_learn(&table, &heard, 0));
	assert_int_equal(neighbours_find(&table, &route, 0, found), NEIGHBOUR_UNKNOWN);
	assert_ip(&neighbours_next_question(&table, 0)->next_hop, "192.0.2.2");
	assert_null(neighbours_next_question(&table, 0));
	assert_true(neighbours_learn(&table, &heard, 0));
	assert_false(neighbours_learn(&table, &heard, 0));
	for (uint64_t now = 0; now < NEIGHBOUR_LOST; now += SECOND) {
		assert_int_equal(neighbours_find(&table, &route, now, found), NEIGHBOUR_KNOWN);
		assert_bytes(found, MAC_SIZE, THEIR_MAC);
		questions += neighbours_next_question(&table, now) != NULL;
	}
	assert_int_equal(questions, (NEIGHBOUR_LOST - NEIGHBOUR_FRESH) / SECOND);
	assert_int_equal(neighbours_find(&table, &route, NEIGHBOUR_LOST, found), NEIGHBOUR_UNKNOWN);
	assert_null(neighbours_next_question(&table, NEIGHBOUR_LOST + NEIGHBOUR_UNWANTED));
}

TEST(the_neighbour_table_is_bounded_and_reuses_unwanted_entries)
{
	struct net_route route = {ip("2001:db8::1"), ip("2001:db8::")};

	table = (struct neighbours){0};
	for (unsigned i = 0; i <= NEIGHBOURS_MAX; i++) {
		store_be16(route.next_hop.bytes + 14, i);
		assert_int_equal(neighbours_find(&table, &route, 0, found),
		                 i < NEIGHBOURS_MAX ? NEIGHBOUR_UNKNOWN : NEIGHBOUR_TABLE_FULL);
	}
	assert_int_equal(neighbours_find(&table, &route, NEIGHBOUR_UNWANTED, found),
	                 NEIGHBOUR_UNKNOWN);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(answers_arp_for_its_own_address_alone, make_host),
		cmocka_unit_test_setup(answers_neighbour_solicitations, make_host),
		cmocka_unit_test_setup(defends_its_address_against_a_duplicate, make_host),
		cmocka_unit_test_setup(ignores_routed_and_invalid_discovery, make_host),
		cmocka_unit_test_setup(answers_ping, make_host),
		cmocka_unit_test_setup(solicits_and_announces, make_host),
		cmocka_unit_test_setup(routes_on_the_link_or_through_the_gateway, make_host),
		cmocka_unit_test_setup(refuses_wrong_addresses_and_gateways, make_host),
		cmocka_unit_test(believes_only_a_sound_report_of_a_narrow_hop),
		cmocka_unit_test(a_neighbour_is_sought_refreshed_and_lost),
		cmocka_unit_test(the_neighbour_table_is_bounded_and_reuses_unwanted_entries),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
