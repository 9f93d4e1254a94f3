#include "io/net/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>

const uint8_t ndn_multicast_mac[MAC_SIZE] = {0x01, 0x00, 0x5e, 0x00, 0x17, 0xaa};

bool ip_is_unicast(const struct ip_address *ip)
{
	static const uint8_t zeros[15];
	uint8_t first = ip->bytes[IP_V4_AT];

	if (ip_is_v4(ip))
		return first != 0 && first != 127 && (first & 0xf0) != 0xe0 && first != 255;
	return ip->bytes[0] != 0xff &&
	       (memcmp(ip->bytes, zeros, sizeof(zeros)) != 0 || ip->bytes[15] > 1);
}

bool ip_is_link_local(const struct ip_address *ip)
{
	return ip->bytes[0] == 0xfe && (ip->bytes[1] & 0xc0) == 0x80;
}

bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *ip)
{
	unsigned whole = prefix->bits / 8, rest = prefix->bits % 8;

	if (ip_is_v4(&prefix->address) != ip_is_v4(ip) ||
	    memcmp(prefix->address.bytes, ip->bytes, whole) != 0)
		return false;
	return rest == 0 || (prefix->address.bytes[whole] ^ ip->bytes[whole]) >> (8 - rest) == 0;
}

bool ip_parse(const char *text, struct ip_address *ip, struct error *error)
{
	uint8_t v4[4];

	if (inet_pton(AF_INET, text, v4) == 1)
		*ip = ip_from_v4(v4);
	else if (inet_pton(AF_INET6, text, ip->bytes) != 1)
		return fail(error, "'%s' is not an IP address such as 192.0.2.1 or 2001:db8::1",
		            text);
	return true;
}

bool ip_prefix_parse(const char *text, struct ip_prefix *prefix, struct error *error)
{
	const char *slash = strchr(text, '/');
	char host[IP_TEXT_MAX] = "", *end;

	if (!slash || (size_t)(slash - text) >= sizeof(host) || !isdigit((unsigned char)slash[1]))
		return fail(error,
		            "'%s' is not an address with a prefix length, such as 192.0.2.1/24",
		            text);
	memcpy(host, text, (size_t)(slash - text));
	if (!ip_parse(host, &prefix->address, error))
		return false;

	unsigned skipped = ip_is_v4(&prefix->address) ? IP_V4_BITS_AT : 0;
	unsigned long bits = strtoul(slash + 1, &end, 10);

	if (*end || bits > 128 - skipped)
		return fail(error, "the prefix length in '%s' must be from 0 to %u", text,
		            128 - skipped);
	prefix->bits = (uint8_t)(bits + skipped);
	return true;
}

const char *ip_format(const struct ip_address *ip, char text[IP_TEXT_MAX])
{
	if (ip_is_v4(ip))
		return inet_ntop(AF_INET, ip->bytes + IP_V4_AT, text, IP_TEXT_MAX);
	return inet_ntop(AF_INET6, ip->bytes, text, IP_TEXT_MAX);
}

bool net_end_from_socket(struct net_end *end, const struct sockaddr *address)
{
	if (address->sa_family == AF_INET) {
		const struct sockaddr_in *v4 = (const struct sockaddr_in *)address;

		end->ip = ip_from_v4(&v4->sin_addr);
		end->port = ntohs(v4->sin_port);
		return true;
	}
	if (address->sa_family == AF_INET6) {
		const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)address;

		end->ip = ip_from_v6(&v6->sin6_addr);
		end->port = ntohs(v6->sin6_port);
		return true;
	}
	return false;
}

bool socket_address_is_loopback(const struct sockaddr_storage *address)
{
	struct net_end end;

	if (!net_end_from_socket(&end, (const struct sockaddr *)address))
		return false;
	return ip_is_v4(&end.ip) ? end.ip.bytes[IP_V4_AT] == IN_LOOPBACKNET
	                         : memcmp(&end.ip, &in6addr_loopback, sizeof(end.ip)) == 0;
}

void net_end_to_socket(const struct net_end *end, struct sockaddr_storage *address)
{
	memset(address, 0, sizeof(*address));
	if (ip_is_v4(&end->ip)) {
		struct sockaddr_in *v4 = (struct sockaddr_in *)address;

		v4->sin_family = AF_INET;
		v4->sin_port = htons(end->port);
		memcpy(&v4->sin_addr, end->ip.bytes + IP_V4_AT, sizeof(v4->sin_addr));
	} else {
		struct sockaddr_in6 *v6 = (struct sockaddr_in6 *)address;

		v6->sin6_family = AF_INET6;
		v6->sin6_port = htons(end->port);
		memcpy(&v6->sin6_addr, &end->ip, sizeof(v6->sin6_addr));
	}
}
