/* Writing and reading headers. The expected bytes were worked out apart from this code. */
#include "frames.h"

#include "common/random.h"
#include "io/net/checksum.h"

#define INTEREST "05050703080161"
#define IP4_HEADER "45000023 00004000 4011b6c6 c0000202 c0000201"
#define IP6_HEADER "60000000 000f1140" THEIR_IP6 OUR_IP6

static const struct span interest = {(const uint8_t *)"\x05\x05\x07\x03\x08\x01\x61", 7};

static enum net_class class_of(const struct test_frame *frame, unsigned hints)
{
	struct net_packet packet;

	return net_classify(span_of(frame), OUR_PORT, hints, &packet);
}

static void assert_written(enum net_kind kind, uint16_t vlan, const char *hex)
{
	struct net_path path = inbound(kind, vlan);
	struct test_frame frame = frame_on(&path, interest, 0), expected = from_hex(hex);

	assert_int_equal(frame.length, GREATER(expected.length, ETHERNET_FRAME_MIN));
	assert_memory_equal(frame.bytes, expected.bytes, frame.length);
}

TEST(writes_known_frames_padded_with_zeros)
{
	assert_written(NET_ETHER, 0, TO_US "8624" INTEREST);
	assert_written(NET_ETHER, 300, TO_US "8100012c 8624" INTEREST);
	assert_written(NET_UDP4, 0, TO_US "0800" IP4_HEADER "9c4018db 000f51a7" INTEREST);
	assert_written(NET_UDP4, 7, TO_US "81000007 0800" IP4_HEADER "9c4018db 000f51a7" INTEREST);
	assert_written(NET_UDP6, 0, TO_US "86dd" IP6_HEADER "9c4018db 000f7a36" INTEREST);
}

TEST(checksum_agrees_with_the_definition)
{
	uint8_t bytes[FRAME_ROOM];
	uint64_t seed = 1;

	for (unsigned round = 0; round < 500; round++) {
		size_t start = round % 4, length = random_below(&seed, sizeof(bytes) - start);
		uint32_t sum = 0;

		for (size_t i = 0; i < length; i++) {
			bytes[start + i] = round % 7 ? (uint8_t)random_next(&seed) : 0xff;
			sum += i % 2 ? bytes[start + i] : bytes[start + i] << 8;
			sum = (sum & 0xffff) + (sum >> 16);
		}
		assert_int_equal(checksum_of(bytes + start, length), sum);
	}
}

TEST(reads_back_every_size_with_a_trailer)
{
	uint8_t payload[1600];
	uint64_t seed = 2;

	for (size_t length = 0; length < sizeof(payload); length++) {
		struct net_path sent = inbound(length % 2 ? NET_UDP4 : NET_UDP6, length % 3 * 2047);
		struct test_frame frame = frame_on(&sent, (struct span){payload, length}, 0);
		struct net_packet packet;

		frame.length += length % 5;
		assert_int_equal(net_classify(span_of(&frame), OUR_PORT, 0, &packet), NET_NDN);
		assert_true(span_equal(packet.payload, (struct span){payload, length}));

		struct net_path back = {sent.remote, sent.local, sent.vlan, sent.kind};

		assert_memory_equal(&packet.path, &back, sizeof(back));
		payload[length] = (uint8_t)random_next(&seed);
	}
}

TEST(a_checksum_of_zero_is_sent_as_all_ones)
{
	struct net_path path = inbound(NET_UDP6, 0);
	uint8_t payload[2] = {0};
	size_t field_at = ETHERNET_SIZE + IP6_SIZE + UDP_CHECKSUM_AT;
	struct test_frame frame = frame_on(&path, (struct span){payload, 2}, 0);

	memcpy(payload, frame.bytes + field_at, 2);
	frame = frame_on(&path, (struct span){payload, 2}, 0);
	assert_int_equal(load_be16(frame.bytes + field_at), 0xffff);
	assert_int_equal(class_of(&frame, 0), NET_NDN);
}

TEST(a_changed_byte_fails_unless_the_device_vouches)
{
	for (enum net_kind kind = NET_UDP4; kind <= NET_UDP6; kind++) {
		struct net_path path = inbound(kind, 0);
		struct test_frame frame = frame_on(&path, interest, 0);

		frame.bytes[ETHERNET_SIZE + (kind == NET_UDP4 ? IP4_SIZE : IP6_SIZE) + UDP_SIZE] ^=
			1;
		assert_int_equal(class_of(&frame, 0), NET_BAD_CHECKSUM);
		assert_int_equal(class_of(&frame, NET_MAY_BE_UNFINISHED), NET_BAD_CHECKSUM);
		assert_int_equal(class_of(&frame, NET_UDP_VERIFIED), NET_NDN);
	}
}

TEST(an_offloaded_checksum_is_left_as_linux_leaves_it)
{
	for (enum net_kind kind = NET_UDP4; kind <= NET_UDP6; kind++) {
		struct net_path path = inbound(kind, 0);
		struct test_frame frame = frame_on(&path, interest, NET_OFFLOAD_UDP);
		uint8_t *udp =
			frame.bytes + ETHERNET_SIZE + (kind == NET_UDP4 ? IP4_SIZE : IP6_SIZE);

		assert_int_equal(class_of(&frame, 0), NET_BAD_CHECKSUM);
		assert_int_equal(class_of(&frame, NET_MAY_BE_UNFINISHED), NET_NDN);

		/* What the device then does. */
		store_be16(udp + UDP_CHECKSUM_AT,
		           checksum_field(checksum_of(udp, UDP_SIZE + interest.length)));
		assert_int_equal(class_of(&frame, 0), NET_NDN);
	}
}

TEST(any_identification_keeps_the_header_checksum_right)
{
	struct net_path path = inbound(NET_UDP4, 0);
	struct test_frame frame = frame_on(&path, interest, 0);
	struct net_header header;

	net_header_build(&header, &path);
	for (uint32_t id = 0; id <= UINT16_MAX; id++) {
		net_header_put(&header, frame.bytes, interest.length,
		               checksum_of(interest.bytes, interest.length),
		               ip4_fragmentable((uint16_t)id), 0);
		assert_int_equal(load_be32(frame.bytes + ETHERNET_SIZE + IP4_ID_AT), id << 16);
		assert_int_equal(class_of(&frame, 0), NET_NDN);
	}
}

#define UNCHECKED_UDP "9c4018db 000f0000" INTEREST

TEST(classifies)
{
	static const struct {
		const char *what, *hex;
		enum net_class class;
		unsigned hints;
	} rows[] = {
		{"ARP", TO_US "0806 0001", NET_ARP},
		{"LLDP", TO_US "88cc 0000", NET_FOREIGN},
		{"a priority tag", TO_US "8100e000 8624" INTEREST, NET_NDN},
		{"two tags", TO_US "81000001 81000002 8624" INTEREST, NET_FOREIGN},
		{"IPv4 without a UDP checksum", TO_US "0800" IP4_HEADER UNCHECKED_UDP, NET_NDN},
		{"IPv6 without one", TO_US "86dd" IP6_HEADER UNCHECKED_UDP, NET_BAD_CHECKSUM},
		{"another port", TO_US "0800" IP4_HEADER "9c400035 000f0000" INTEREST, NET_FOREIGN},
		{"long UDP", TO_US "0800" IP4_HEADER "9c4018db 00100000" INTEREST "00",
	         NET_MALFORMED},
		{"short UDP", TO_US "0800" IP4_HEADER "9c4018db 00070000" INTEREST, NET_MALFORMED},
		{"a wrong IPv4 checksum",
	         TO_US "0800 45000023 00004000 4011b6c7 c0000202 c0000201" UNCHECKED_UDP,
	         NET_BAD_CHECKSUM},
		{"IPv4 options",
	         TO_US "0800 46000027 00000000 40110000 c0000202 c0000201 01010100" UNCHECKED_UDP,
	         NET_NDN, NET_IP4_VERIFIED},
		{"a short IPv4 header",
	         TO_US "0800 44000023 00000000 40110000 c0000202 c0000201" UNCHECKED_UDP,
	         NET_MALFORMED, NET_IP4_VERIFIED},
		{"TCP", TO_US "0800 45000023 00000000 40060000 c0000202 c0000201" UNCHECKED_UDP,
	         NET_FOREIGN, NET_IP4_VERIFIED},
		{"a fragment of UDP",
	         TO_US "0800 45000023 00000001 40110000 c0000202 c0000201" UNCHECKED_UDP,
	         NET_FRAGMENT, NET_IP4_VERIFIED},
		{"a mapped IPv6 source",
	         TO_US
	         "86dd 60000000 000f1140 00000000000000000000ffffc0000202" OUR_IP6 UNCHECKED_UDP,
	         NET_MALFORMED},
	};

	for (size_t i = 0; i < COUNT_OF(rows); i++) {
		struct test_frame frame = from_hex(rows[i].hex);
		enum net_class class = class_of(&frame, rows[i].hints);

		if (class != rows[i].class)
			print_error("%s\n", rows[i].what);
		assert_int_equal(class, rows[i].class);
	}
}

/* Each frame is exactly as long as its allocation, so that a sanitizer sees any stray read. */
TEST(damaged_frames_keep_the_payload_in_bounds)
{
	uint64_t seed = 3;

	for (unsigned round = 0; round < 20000; round++) {
		struct net_path path = inbound(round % 3, round % 2);
		struct test_frame frame = frame_on(&path, interest, 0);
		size_t length = round % 5 ? frame.length : 1 + random_below(&seed, frame.length);
		uint8_t *bytes = memcpy(malloc(length), frame.bytes, length);
		struct net_packet packet;

		bytes[random_below(&seed, length)] = (uint8_t)random_next(&seed);
		if (net_classify((struct span){bytes, length}, OUR_PORT, round % 8, &packet) <
		    NET_FOREIGN)
			assert_in_range(packet.payload.bytes + packet.payload.length, bytes,
			                bytes + length);
		free(bytes);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(writes_known_frames_padded_with_zeros),
		cmocka_unit_test(checksum_agrees_with_the_definition),
		cmocka_unit_test(reads_back_every_size_with_a_trailer),
		cmocka_unit_test(a_checksum_of_zero_is_sent_as_all_ones),
		cmocka_unit_test(a_changed_byte_fails_unless_the_device_vouches),
		cmocka_unit_test(an_offloaded_checksum_is_left_as_linux_leaves_it),
		cmocka_unit_test(any_identification_keeps_the_header_checksum_right),
		cmocka_unit_test(classifies),
		cmocka_unit_test(damaged_frames_keep_the_payload_in_bounds),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
