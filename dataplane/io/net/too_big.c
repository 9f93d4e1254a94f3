#include "io/net/too_big.h"

#include "io/net/wire.h"

enum { ICMP6_TOO_BIG = 2, MTU_AT = 4, QUOTE_AT = 8, IP6_OFFSET_MASK = 0xfff8 };

/* NULL unless the quoted packet is UDP, and its start. */
static const uint8_t *quoted_udp(const uint8_t *ip, size_t length)
{
	const uint8_t *next = ip + IP6_SIZE;

	if (ip[IP6_PROTOCOL_AT] == IPPROTO_UDP)
		return next;
	if (ip[IP6_PROTOCOL_AT] != IPPROTO_FRAGMENT ||
	    length < IP6_SIZE + IP6_FRAGMENT_SIZE + UDP_SIZE || next[0] != IPPROTO_UDP ||
	    (load_be16(next + 2) & IP6_OFFSET_MASK))
		return NULL;
	return next + IP6_FRAGMENT_SIZE;
}

bool too_big_read(const struct net_packet *packet, uint16_t udp_port, struct too_big *report)
{
	struct span message = packet->payload;

	if (packet->path.kind != NET_UDP6 || message.length < QUOTE_AT + IP6_SIZE + UDP_SIZE ||
	    message.bytes[0] != ICMP6_TOO_BIG)
		return false;

	const uint8_t *ip = message.bytes + QUOTE_AT;
	const uint8_t *udp = quoted_udp(ip, message.length - QUOTE_AT);
	uint32_t mtu = load_be32(message.bytes + MTU_AT);

	if (!udp || load_be16(udp) != udp_port || mtu < IP6_MTU_MIN ||
	    mtu >= IP6_SIZE + (uint32_t)load_be16(ip + IP6_LENGTH_AT))
		return false;
	*report = (struct too_big){
		.path = {.local = {.ip = ip_from_v6(ip + IP6_SOURCE_AT), .port = udp_port},
	                 .remote = {.ip = ip_from_v6(ip + IP6_DESTINATION_AT),
	                            .port = load_be16(udp + UDP_DESTINATION_AT)},
	                 .kind = NET_UDP6},
		.mtu = (uint16_t)LESSER(mtu, UINT16_MAX),
	};
	return ip_equal(&report->path.local.ip, &packet->path.local.ip);
}
