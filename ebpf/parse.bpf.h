/* Finds NDN in a frame. The verifier wants each read to follow its own check against `end`. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "maps.h"

#define INLINE static inline __attribute__((always_inline))

enum {
	ETHERNET_TYPE_NDN = 0x8624,
	IP4_MORE_FRAGMENTS = 0x2000,
	IP4_OFFSET_MASK = 0x1fff,
	IP6_NEXT_FRAGMENT = 44,
	IP6_NEXT_ICMP = 58,
	ICMP6_TOO_BIG = 2,
	ICMP6_SIZE = 8,
	TLV_INTEREST = 5,
	TLV_DATA = 6,
	LP_FRAGMENT = 80,
	LP_FRAG_INDEX = 82,
	LP_PACKET = 100,
	LP_NACK = 800,
	LP_HEADERS_MAX = 12,
	LP_OFFSET_MASK = 0x7ff,
};

struct vlan_tag {
	__be16 control, type;
};

struct ip6_fragment {
	__u8 next, reserved;
	__be16 offset_and_more;
	__be32 id;
};

struct datagram_key {
	struct steer_address source, destination;
	__u32 id;
};

/* The UDP datagram in an IP packet, or a fragment of one. */
struct ip_payload {
	struct datagram_key key;
	const __u8 *bytes;
	__u32 length, offset;
	bool more;
};

/* False for anything but sound UDP, which is for the kernel to judge. */
INLINE bool parse_ip4(const __u8 *at, const __u8 *end, struct ip_payload *payload)
{
	const struct iphdr *ip = (const void *)at;

	if (at + sizeof(*ip) > end || ip->version != 4 || ip->protocol != IPPROTO_UDP)
		return false;

	__u32 header = ip->ihl * 4, length = bpf_ntohs(ip->tot_len);
	__u32 fragment = bpf_ntohs(ip->frag_off);

	if (header < sizeof(*ip) || length < header)
		return false;
	__builtin_memset(&payload->key.source.bytes[10], 0xff, 2);
	__builtin_memcpy(&payload->key.source.bytes[12], &ip->saddr, 4);
	__builtin_memset(&payload->key.destination.bytes[10], 0xff, 2);
	__builtin_memcpy(&payload->key.destination.bytes[12], &ip->daddr, 4);
	payload->key.id = ip->id;
	payload->bytes = at + header;
	payload->length = length - header;
	payload->offset = (fragment & IP4_OFFSET_MASK) * 8;
	payload->more = fragment & IP4_MORE_FRAGMENTS;
	return true;
}

INLINE bool parse_ip6(const __u8 *at, const __u8 *end, struct ip_payload *payload)
{
	const struct ipv6hdr *ip = (const void *)at;
	const struct ip6_fragment *fragment = (const void *)(ip + 1);

	/* The UDP header is as long as the Fragment header. */
	if ((const __u8 *)(fragment + 1) > end || ip->version != 6)
		return false;
	__builtin_memcpy(&payload->key.source, &ip->saddr, sizeof(ip->saddr));
	__builtin_memcpy(&payload->key.destination, &ip->daddr, sizeof(ip->daddr));
	payload->bytes = at + sizeof(*ip);
	payload->length = bpf_ntohs(ip->payload_len);
	if (ip->nexthdr != IP6_NEXT_FRAGMENT)
		return ip->nexthdr == IPPROTO_UDP;
	if (payload->length < sizeof(*fragment))
		return false;
	payload->key.id = fragment->id;
	payload->bytes += sizeof(*fragment);
	payload->length -= sizeof(*fragment);
	payload->offset = bpf_ntohs(fragment->offset_and_more) & 0xfff8;
	payload->more = bpf_ntohs(fragment->offset_and_more) & 1;
	return fragment->next == IPPROTO_UDP;
}

/* ICMPv6's report that a datagram from `port` did not fit a link. *sender is whom it tells. */
INLINE bool parse_too_big(const __u8 *at, const __u8 *end, __u16 port, struct steer_address *sender)
{
	const struct ipv6hdr *ip = (const void *)at;
	const __u8 *icmp = (const __u8 *)(ip + 1);
	struct ip_payload quoted = {};

	if (icmp + ICMP6_SIZE > end || ip->nexthdr != IP6_NEXT_ICMP || icmp[0] != ICMP6_TOO_BIG ||
	    !parse_ip6(icmp + ICMP6_SIZE, end, &quoted) || quoted.offset)
		return false;

	const struct udphdr *udp = (const void *)quoted.bytes;

	__builtin_memcpy(sender, &ip->daddr, sizeof(*sender));
	return (const __u8 *)(udp + 1) <= end && udp->source == bpf_htons(port);
}

enum content {
	CONTENT_MALFORMED,
	CONTENT_OTHER, /* Data, a Nack, an IDLE frame or a later fragment */
	CONTENT_INTEREST, /* or too odd to tell here, which must not be a way round the limit */
};

struct tlv_reader {
	const __u8 *start, *end;
	__u64 offset;
};

/* Reads a type or length of one or three bytes. Negative when it is longer or cut short. */
INLINE long read_number(struct tlv_reader *reader)
{
	/* The mask gives every path the same range, so that the verifier can merge them. */
	barrier_var(reader->offset);
	reader->offset &= LP_OFFSET_MASK;

	const __u8 *at = reader->start + reader->offset;

	if (at + 1 > reader->end || at[0] > 253)
		return -1;
	if (at[0] < 253) {
		reader->offset += 1;
		return at[0];
	}
	if (at + 3 > reader->end)
		return -1;
	reader->offset += 3;
	return at[1] << 8 | at[2];
}

INLINE bool is_nonzero(const struct tlv_reader *reader, __u64 length)
{
	struct tlv_reader last = {reader->start, reader->end, reader->offset + length - 1};

	return length && read_number(&last) > 0;
}

INLINE enum content content_of_lp_packet(struct tlv_reader *reader, __u64 size)
{
	for (int header = 0; header < LP_HEADERS_MAX; header++) {
		if (reader->offset >= size)
			return CONTENT_OTHER;

		long type = read_number(reader), length = read_number(reader);

		if (type < 0 || length < 0)
			break;
		if (reader->offset + length > size)
			return CONTENT_MALFORMED;
		if (type == LP_FRAGMENT)
			return read_number(reader) == TLV_DATA ? CONTENT_OTHER : CONTENT_INTEREST;
		if (type == LP_NACK || (type == LP_FRAG_INDEX && is_nonzero(reader, length)))
			return CONTENT_OTHER;
		reader->offset += length;
		if (reader->offset > LP_OFFSET_MASK / 2)
			break;
	}
	return CONTENT_INTEREST;
}

/* How many frames a worker may find in a UDP payload; see batch_step in io/net/batch.h. */
INLINE __u64 frames_in(const __u8 *start, const __u8 *end, __u64 length)
{
	struct tlv_reader reader = {start, end, 1};
	long size = read_number(&reader);

	return size < 0 ? 1 : (length - 1) / (reader.offset + size) + 1;
}

/* `length` is that of the whole payload, which in a first IP fragment runs past `end`. */
INLINE enum content content_of(const __u8 *start, const __u8 *end, __u64 length)
{
	struct tlv_reader reader = {start, end};

	if (length < 2)
		return CONTENT_MALFORMED;

	long type = read_number(&reader), size = read_number(&reader);

	if (type >= 0 && type != TLV_INTEREST && type != TLV_DATA && type != LP_PACKET)
		return CONTENT_MALFORMED;
	if (type < 0 || size < 0)
		return CONTENT_INTEREST;
	if (reader.offset + size > length)
		return CONTENT_MALFORMED;
	if (type == LP_PACKET)
		return content_of_lp_packet(&reader, reader.offset + size);
	return type == TLV_DATA ? CONTENT_OTHER : CONTENT_INTEREST;
}
