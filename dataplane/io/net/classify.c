#include "io/net/classify.h"

#include "io/net/batch.h"
#include "io/net/checksum.h"
#include "io/net/wire.h"

enum { ICMP_SIZE_MIN = 8 };

static void skip(struct span *span, size_t length)
{
	span->bytes += length;
	span->length -= length;
}

/* No device has seen an unfinished datagram, so only such a one can be a batch. */
static enum net_class classify_unfinished(struct span udp)
{
	skip(&udp, UDP_SIZE);

	size_t step = batch_step(udp);

	if (step == udp.length)
		return NET_NDN;
	return udp.length <= step * BATCH_FRAMES_MAX ? NET_BATCH : NET_MALFORMED;
}

static enum net_class classify_by_checksum(const struct net_path *path, struct span udp,
                                           unsigned hints)
{
	uint16_t field = load_be16(udp.bytes + UDP_CHECKSUM_AT);

	if (field == 0) /* optional in IPv4 alone (RFC 8200, 8.1) */
		return path->kind == NET_UDP4 ? NET_NDN : NET_BAD_CHECKSUM;
	if (hints & NET_UDP_VERIFIED)
		return NET_NDN;

	uint32_t pseudo = checksum_of_pseudo_header(path, IPPROTO_UDP, udp.length);

	if ((hints & NET_MAY_BE_UNFINISHED) && field == checksum_fold(pseudo))
		return classify_unfinished(udp);
	return checksum_fold(pseudo + checksum_of(udp.bytes, udp.length)) == CHECKSUM_VALID
	               ? NET_NDN
	               : NET_BAD_CHECKSUM;
}

enum net_class net_classify_udp(struct net_packet *packet, uint16_t udp_port, unsigned hints)
{
	struct span *udp = &packet->payload;

	if (udp->length < UDP_SIZE)
		return NET_MALFORMED;
	if (load_be16(udp->bytes + UDP_DESTINATION_AT) != udp_port)
		return NET_FOREIGN;

	size_t length = load_be16(udp->bytes + UDP_LENGTH_AT);

	if (length < UDP_SIZE || length > udp->length)
		return NET_MALFORMED;
	udp->length = length;

	enum net_class class = classify_by_checksum(&packet->path, *udp, hints);

	packet->path.local.port = udp_port;
	packet->path.remote.port = load_be16(udp->bytes);
	skip(udp, UDP_SIZE);
	return class;
}

static enum net_class classify_icmp(const struct net_packet *packet)
{
	if (packet->payload.length < ICMP_SIZE_MIN)
		return NET_MALFORMED;

	uint32_t sum = checksum_of(packet->payload.bytes, packet->payload.length);

	if (packet->path.kind == NET_UDP6)
		sum += checksum_of_pseudo_header(&packet->path, IPPROTO_ICMPV6,
		                                 packet->payload.length);
	return checksum_fold(sum) == CHECKSUM_VALID ? NET_ICMP : NET_BAD_CHECKSUM;
}

static enum net_class classify_transport(struct net_packet *packet, uint8_t protocol,
                                         uint16_t udp_port, unsigned hints)
{
	uint8_t icmp = packet->path.kind == NET_UDP4 ? IPPROTO_ICMP : IPPROTO_ICMPV6;

	if (UNLIKELY(packet->fragment_offset || packet->more_fragments))
		return protocol == IPPROTO_UDP ? NET_FRAGMENT : NET_FOREIGN;
	if (LIKELY(protocol == IPPROTO_UDP))
		return net_classify_udp(packet, udp_port, hints);
	return protocol == icmp ? classify_icmp(packet) : NET_FOREIGN;
}

static enum net_class classify_ip4(struct net_packet *packet, uint16_t udp_port, unsigned hints)
{
	const uint8_t *ip = packet->payload.bytes;

	if (packet->payload.length < IP4_SIZE || ip[0] >> 4 != 4)
		return NET_MALFORMED;

	size_t header = (size_t)(ip[0] & 0x0f) * 4, length = load_be16(ip + IP4_LENGTH_AT);
	uint16_t fragment = load_be16(ip + IP4_FRAGMENT_AT);

	if (header < IP4_SIZE || length < header || length > packet->payload.length)
		return NET_MALFORMED;
	if (!(hints & NET_IP4_VERIFIED) && checksum_of(ip, header) != CHECKSUM_VALID)
		return NET_BAD_CHECKSUM;
	packet->path.kind = NET_UDP4;
	packet->path.remote.ip = ip_from_v4(ip + IP4_SOURCE_AT);
	packet->path.local.ip = ip_from_v4(ip + IP4_DESTINATION_AT);
	packet->payload = (struct span){ip + header, length - header};
	packet->hop_limit = ip[IP4_HOPS_AT];
	packet->fragment_id = load_be16(ip + IP4_ID_AT);
	packet->fragment_offset = (uint16_t)((fragment & IP4_OFFSET_MASK) * 8);
	packet->more_fragments = fragment & IP4_MORE_FRAGMENTS;
	return classify_transport(packet, ip[IP4_PROTOCOL_AT], udp_port, hints);
}

/* Of the extension headers, only a lone Fragment header is read: others make a frame foreign. */
static enum net_class classify_ip6(struct net_packet *packet, uint16_t udp_port, unsigned hints)
{
	const uint8_t *ip = packet->payload.bytes;

	if (packet->payload.length < IP6_SIZE || ip[0] >> 4 != 6)
		return NET_MALFORMED;

	size_t length = load_be16(ip + IP6_LENGTH_AT);
	uint8_t protocol = ip[IP6_PROTOCOL_AT];

	packet->path.kind = NET_UDP6;
	packet->path.remote.ip = ip_from_v6(ip + IP6_SOURCE_AT);
	packet->path.local.ip = ip_from_v6(ip + IP6_DESTINATION_AT);
	/* A mapped address on the wire would pass for an IPv4 one (RFC 4942, 2.2). */
	if (IP6_SIZE + length > packet->payload.length || ip_is_v4(&packet->path.remote.ip) ||
	    ip_is_v4(&packet->path.local.ip))
		return NET_MALFORMED;
	packet->payload = (struct span){ip + IP6_SIZE, length};
	packet->hop_limit = ip[IP6_HOPS_AT];
	if (protocol == IPPROTO_FRAGMENT) {
		const uint8_t *fragment = packet->payload.bytes;

		if (length < IP6_FRAGMENT_SIZE)
			return NET_MALFORMED;
		protocol = fragment[0];
		packet->fragment_offset = load_be16(fragment + 2) & 0xfff8;
		packet->more_fragments = fragment[3] & 1;
		packet->fragment_id = load_be32(fragment + 4);
		skip(&packet->payload, IP6_FRAGMENT_SIZE);
	}
	return classify_transport(packet, protocol, udp_port, hints);
}

enum net_class net_classify(struct span frame, uint16_t udp_port, unsigned hints,
                            struct net_packet *packet)
{
	if (frame.length < ETHERNET_SIZE)
		return NET_MALFORMED;

	uint16_t type = load_be16(frame.bytes + ETHERNET_TYPE_AT);

	*packet = (struct net_packet){.payload = frame};
	memcpy(packet->path.local.mac, frame.bytes, MAC_SIZE);
	memcpy(packet->path.remote.mac, frame.bytes + ETHERNET_SOURCE_AT, MAC_SIZE);
	skip(&packet->payload, ETHERNET_SIZE);
	if (type == ETHERNET_TYPE_VLAN) {
		if (packet->payload.length < VLAN_SIZE)
			return NET_MALFORMED;
		packet->path.vlan = load_be16(packet->payload.bytes) & VLAN_ID_MASK;
		type = load_be16(packet->payload.bytes + 2);
		skip(&packet->payload, VLAN_SIZE);
	}
	switch (type) {
	case ETHERNET_TYPE_NDN:
		return NET_NDN;
	case ETHERNET_TYPE_IP4:
		return classify_ip4(packet, udp_port, hints);
	case ETHERNET_TYPE_IP6:
		return classify_ip6(packet, udp_port, hints);
	case ETHERNET_TYPE_ARP:
		return NET_ARP;
	default:
		return NET_FOREIGN;
	}
}

struct span net_peek(struct span frame)
{
	const struct span nothing = {frame.bytes, 0};
	size_t at = ETHERNET_TYPE_AT;

	if (frame.length < ETHERNET_FRAME_MIN)
		return nothing;
	if (load_be16(frame.bytes + at) == ETHERNET_TYPE_VLAN)
		at += VLAN_SIZE;

	uint16_t type = load_be16(frame.bytes + at);
	const uint8_t *ip = frame.bytes + (at += 2);

	if (type == ETHERNET_TYPE_IP4 && ip[0] == 0x45 && ip[IP4_PROTOCOL_AT] == IPPROTO_UDP &&
	    !(load_be16(ip + IP4_FRAGMENT_AT) & (IP4_MORE_FRAGMENTS | IP4_OFFSET_MASK)))
		at += IP4_SIZE + UDP_SIZE;
	else if (type == ETHERNET_TYPE_IP6 && ip[IP6_PROTOCOL_AT] == IPPROTO_UDP)
		at += IP6_SIZE + UDP_SIZE;
	else if (type != ETHERNET_TYPE_NDN)
		return nothing;
	skip(&frame, LESSER(at, frame.length));
	return frame;
}
