/* Frames and addresses for the tests of this directory. */
#pragma once

#include "tests/unit/testing.h"

#include <stdlib.h>

#include "io/net/checksum.h"
#include "io/net/classify.h"
#include "io/net/header.h"

enum { OUR_PORT = 6363, FRAME_ROOM = 9200 };

struct test_frame {
	size_t length;
	uint8_t bytes[FRAME_ROOM];
};

#define OUR_MAC "020000000001"
#define THEIR_MAC "020000000002"
#define TO_US OUR_MAC THEIR_MAC
#define OUR_IP6 "20010db8000000000000000000000001"
#define THEIR_IP6 "20010db8000000000000000000000002"
/* The header of a full-size IPv6 packet of ours, as an ICMP error quotes it. */
#define QUOTED(protocol) "60000000 05b4" protocol "40" OUR_IP6 THEIR_IP6

static inline struct span span_of(const struct test_frame *frame)
{
	return (struct span){frame->bytes, frame->length};
}

/* Spaces are ignored. */
static inline struct test_frame from_hex(const char *hex)
{
	struct test_frame frame = {0};

	for (; *hex; hex++) {
		if (*hex == ' ')
			continue;

		char pair[3] = {hex[0], hex[1]};

		frame.bytes[frame.length++] = (uint8_t)strtoul(pair, NULL, 16);
		hex++;
	}
	return frame;
}

static inline void assert_bytes(const uint8_t *bytes, size_t length, const char *hex)
{
	struct test_frame expected = from_hex(hex);

	assert_int_equal(length, expected.length);
	assert_memory_equal(bytes, expected.bytes, length);
}

static inline struct ip_address ip(const char *text)
{
	struct ip_address address;
	struct error error;

	assert_true(ip_parse(text, &address, &error));
	return address;
}

/* The path on which a neighbour sends to us. */
static inline struct net_path inbound(enum net_kind kind, uint16_t vlan)
{
	struct net_path path = {.local.mac = {2, 0, 0, 0, 0, 2},
	                        .remote.mac = {2, 0, 0, 0, 0, 1},
	                        .vlan = vlan,
	                        .kind = kind};

	if (kind != NET_ETHER) {
		path.local.ip = ip(kind == NET_UDP4 ? "192.0.2.2" : "2001:db8::2");
		path.remote.ip = ip(kind == NET_UDP4 ? "192.0.2.1" : "2001:db8::1");
		path.local.port = 40000;
		path.remote.port = OUR_PORT;
	}
	return path;
}

static inline struct test_frame frame_on(const struct net_path *path, struct span payload,
                                         unsigned offload)
{
	struct test_frame frame;
	struct net_header header;

	memset(&frame, 0xee, sizeof(frame));
	net_header_build(&header, path);
	memcpy(frame.bytes + header.length, payload.bytes, payload.length);
	frame.length = net_header_finish(&header, frame.bytes, payload.length, offload);
	return frame;
}

/* Returns how many there are. */
static inline unsigned fragments_on(const struct net_path *path, struct span payload, size_t mtu,
                                    uint32_t id, struct test_frame *frames)
{
	struct net_header header;
	struct ip_fragmenter fragmenter;

	net_header_build(&header, path);

	/* Odd and even, since the two halves' checksums must join either way. */
	struct span prefix = {payload.bytes, LESSER(payload.length, payload.length % 7)};
	struct span body = {payload.bytes + prefix.length, payload.length - prefix.length};

	ip_fragmenter_init(&fragmenter, &header, prefix, body,
	                   (uint16_t)checksum_of(body.bytes, body.length), mtu, id);
	for (unsigned i = 0; i < fragmenter.count; i++) {
		struct span part;
		size_t length = ip_fragmenter_next(&fragmenter, frames[i].bytes, &part);

		memcpy(frames[i].bytes + length, part.bytes, part.length);
		frames[i].length = ethernet_pad(frames[i].bytes, length + part.length);
		assert_in_range(frames[i].length, ETHERNET_FRAME_MIN, header.link_length + mtu);
	}
	assert_int_equal(fragmenter.rest.length, 0);
	return fragmenter.count;
}
