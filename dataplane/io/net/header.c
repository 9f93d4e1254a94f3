#include "io/net/header.h"

#include "io/net/checksum.h"

enum { HOP_LIMIT = 64 };

size_t net_put_ethernet(uint8_t *frame, const struct net_path *path, uint16_t type)
{
	size_t at = ETHERNET_TYPE_AT;

	memcpy(frame, path->remote.mac, MAC_SIZE);
	memcpy(frame + ETHERNET_SOURCE_AT, path->local.mac, MAC_SIZE);
	if (path->vlan) {
		store_be16(frame + at, ETHERNET_TYPE_VLAN);
		store_be16(frame + at + 2, path->vlan);
		at += VLAN_SIZE;
	}
	store_be16(frame + at, type);
	return at + 2;
}

static void seal_ip4(uint8_t *ip)
{
	store_be16(ip + IP4_CHECKSUM_AT, 0);
	store_be16(ip + IP4_CHECKSUM_AT, checksum_field(checksum_of(ip, IP4_SIZE)));
}

size_t net_put_ip(uint8_t *frame, const struct net_path *path, uint8_t protocol, uint8_t hop_limit,
                  size_t payload_length)
{
	bool v4 = path->kind == NET_UDP4;
	size_t link = net_put_ethernet(frame, path, v4 ? ETHERNET_TYPE_IP4 : ETHERNET_TYPE_IP6);
	uint8_t *ip = frame + link;

	if (!v4) {
		store_be32(ip, 6U << 28);
		store_be16(ip + IP6_LENGTH_AT, payload_length);
		ip[IP6_PROTOCOL_AT] = protocol;
		ip[IP6_HOPS_AT] = hop_limit;
		memcpy(ip + IP6_SOURCE_AT, &path->local.ip, sizeof(struct ip_address));
		memcpy(ip + IP6_DESTINATION_AT, &path->remote.ip, sizeof(struct ip_address));
		return link + IP6_SIZE;
	}
	memset(ip, 0, IP4_SIZE);
	ip[0] = 0x45;
	store_be16(ip + IP4_LENGTH_AT, IP4_SIZE + payload_length);
	/* A datagram that nobody may fragment needs no identification (RFC 6864). */
	store_be16(ip + IP4_FRAGMENT_AT, IP4_DONT_FRAGMENT);
	ip[IP4_HOPS_AT] = hop_limit;
	ip[IP4_PROTOCOL_AT] = protocol;
	memcpy(ip + IP4_SOURCE_AT, path->local.ip.bytes + IP_V4_AT, 4);
	memcpy(ip + IP4_DESTINATION_AT, path->remote.ip.bytes + IP_V4_AT, 4);
	seal_ip4(ip);
	return link + IP4_SIZE;
}

void net_header_build(struct net_header *header, const struct net_path *path)
{
	*header = (struct net_header){.kind = (uint8_t)path->kind,
	                              .link_length = ETHERNET_SIZE + (path->vlan ? VLAN_SIZE : 0)};
	if (path->kind == NET_ETHER) {
		header->length = (uint8_t)net_put_ethernet(header->bytes, path, ETHERNET_TYPE_NDN);
		return;
	}

	size_t udp_at = net_put_ip(header->bytes, path, IPPROTO_UDP, HOP_LIMIT, 0);
	uint8_t *ip = header->bytes + header->link_length;

	store_be16(header->bytes + udp_at, path->local.port);
	store_be16(header->bytes + udp_at + UDP_DESTINATION_AT, path->remote.port);
	header->length = (uint8_t)(udp_at + UDP_SIZE);
	header->pseudo_sum = checksum_fold(checksum_of_pseudo_header(path, IPPROTO_UDP, 0));
	header->port_sum = checksum_fold((uint32_t)path->local.port + path->remote.port);
	if (path->kind == NET_UDP4) {
		store_be16(ip + IP4_LENGTH_AT, 0);
		store_be16(ip + IP4_FRAGMENT_AT, 0);
		store_be16(ip + IP4_CHECKSUM_AT, 0);
		header->ip_sum = (uint16_t)checksum_of(ip, IP4_SIZE);
	}
}

size_t net_header_finish(const struct net_header *header, uint8_t *frame, size_t payload_length,
                         unsigned offload)
{
	uint32_t sum = net_header_needs_sum(header, offload)
	                       ? checksum_of(frame + header->length, payload_length)
	                       : 0;

	net_header_put(header, frame, payload_length, sum, IP4_DONT_FRAGMENT, offload);
	return ethernet_pad(frame, header->length + payload_length);
}

void ip_fragmenter_init(struct ip_fragmenter *fragmenter, const struct net_header *header,
                        struct span prefix, struct span body, uint16_t body_sum, size_t mtu,
                        uint32_t id)
{
	size_t length = prefix.length + body.length;
	size_t overhead = header->kind == NET_UDP4 ? IP4_SIZE : IP6_SIZE + IP6_FRAGMENT_SIZE;
	size_t step = (mtu - overhead) & ~(size_t)7;

	*fragmenter = (struct ip_fragmenter){
		.header = header,
		.prefix = prefix,
		.rest = body,
		.step = step,
		.id = id,
		.count = (unsigned)((UDP_SIZE + length + step - 1) / step),
	};
	memcpy(fragmenter->udp, header->bytes + header->length - UDP_SIZE, UDP_SIZE);
	net_header_finish_udp(
		header, fragmenter->udp, length,
		checksum_join(checksum_of(prefix.bytes, prefix.length), prefix.length, body_sum),
		0);
}

/* Returns where the fragment's share of the datagram goes. */
static uint8_t *put_fragment_headers(const struct ip_fragmenter *fragmenter, uint8_t *frame,
                                     size_t size, bool more)
{
	const struct net_header *header = fragmenter->header;
	uint8_t *ip = frame + header->link_length;

	memcpy(frame, header->bytes, header->length - UDP_SIZE);
	if (header->kind == NET_UDP4) {
		store_be16(ip + IP4_LENGTH_AT, IP4_SIZE + size);
		store_be16(ip + IP4_ID_AT, fragmenter->id);
		store_be16(ip + IP4_FRAGMENT_AT,
		           fragmenter->offset / 8 | (more ? IP4_MORE_FRAGMENTS : 0));
		seal_ip4(ip);
		return ip + IP4_SIZE;
	}
	store_be16(ip + IP6_LENGTH_AT, IP6_FRAGMENT_SIZE + size);
	ip[IP6_PROTOCOL_AT] = IPPROTO_FRAGMENT;
	store_be16(ip + IP6_SIZE, IPPROTO_UDP << 8);
	store_be16(ip + IP6_SIZE + 2, fragmenter->offset | more);
	store_be32(ip + IP6_SIZE + 4, fragmenter->id);
	return ip + IP6_SIZE + IP6_FRAGMENT_SIZE;
}

size_t ip_fragmenter_next(struct ip_fragmenter *fragmenter, uint8_t *frame, struct span *part)
{
	size_t in_front = fragmenter->offset == 0 ? UDP_SIZE + fragmenter->prefix.length : 0;
	size_t size = LESSER(in_front + fragmenter->rest.length, fragmenter->step);

	*part = (struct span){fragmenter->rest.bytes, size - in_front};
	fragmenter->rest.bytes += part->length;
	fragmenter->rest.length -= part->length;

	uint8_t *out = put_fragment_headers(fragmenter, frame, size, fragmenter->rest.length > 0);

	if (in_front > 0) {
		out = mempcpy(out, fragmenter->udp, UDP_SIZE);
		out = mempcpy(out, fragmenter->prefix.bytes, fragmenter->prefix.length);
	}
	fragmenter->offset += size;
	return (size_t)(out - frame);
}
