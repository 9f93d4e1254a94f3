/* Ethernet and IP addresses, and the path that a face's frames take. */
#pragma once

#include <netinet/in.h>
#include <string.h>

#include "common/error.h"

enum { MAC_SIZE = 6, IP_TEXT_MAX = INET6_ADDRSTRLEN };

/* IPv4 is held as ::ffff:a.b.c.d, so that one comparison serves both families. */
struct ip_address {
	uint8_t bytes[16];
};

enum { IP_V4_AT = 12, IP_V4_BITS_AT = 96 };

struct ip_prefix {
	struct ip_address address;
	uint8_t bits; /* of all 128 */
};

enum net_kind { NET_ETHER, NET_UDP4, NET_UDP6 };

/* `ip` and `port` are zero for NET_ETHER. */
struct net_end {
	struct ip_address ip;
	uint8_t mac[MAC_SIZE];
	uint16_t port;
};

/* It has no padding, so it may be hashed and compared as bytes. Numbers are in host order. */
struct net_path {
	struct net_end local, remote;
	uint16_t vlan; /* 0 without a tag */
	uint16_t kind;
};

_Static_assert(sizeof(struct net_path) == 52, "a path has no padding");

extern const uint8_t ndn_multicast_mac[MAC_SIZE];

static inline bool mac_is_group(const uint8_t *mac)
{
	return mac[0] & 1;
}

static inline bool ip_equal(const struct ip_address *a, const struct ip_address *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

static inline struct ip_address ip_from_v4(const void *four_bytes)
{
	struct ip_address ip = {.bytes = {[10] = 0xff, [11] = 0xff}};

	memcpy(ip.bytes + IP_V4_AT, four_bytes, 4);
	return ip;
}

static inline struct ip_address ip_from_v6(const void *sixteen_bytes)
{
	struct ip_address ip;

	memcpy(&ip, sixteen_bytes, sizeof(ip));
	return ip;
}

static inline bool ip_is_v4(const struct ip_address *ip)
{
	static const uint8_t mapped[IP_V4_AT] = {[10] = 0xff, [11] = 0xff};

	return memcmp(ip->bytes, mapped, sizeof(mapped)) == 0;
}

static inline enum net_kind net_kind_of(const struct ip_address *ip)
{
	return ip_is_v4(ip) ? NET_UDP4 : NET_UDP6;
}

static inline bool ip_is_multicast(const struct ip_address *ip)
{
	return ip_is_v4(ip) ? ip->bytes[IP_V4_AT] >> 4 == 0xe : ip->bytes[0] == 0xff;
}

/* False for the unspecified, loopback, multicast and all-ones addresses. */
bool ip_is_unicast(const struct ip_address *ip);
bool ip_is_link_local(const struct ip_address *ip);
bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *ip);

bool ip_parse(const char *text, struct ip_address *ip, struct error *error);
/* 192.0.2.1/24 or 2001:db8::1/64. */
bool ip_prefix_parse(const char *text, struct ip_prefix *prefix, struct error *error);
/* Returns `text`. */
const char *ip_format(const struct ip_address *ip, char text[IP_TEXT_MAX]);

/* These convert `ip` and `port`. False when the socket address is neither IPv4 nor IPv6. */
bool net_end_from_socket(struct net_end *end, const struct sockaddr *address);
void net_end_to_socket(const struct net_end *end, struct sockaddr_storage *address);

bool socket_address_is_loopback(const struct sockaddr_storage *address);
