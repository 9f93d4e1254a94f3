/* The further addresses from which the peer of a UDP face may send. */
#pragma once

#include "io/net/address.h"

enum { OTHER_ADDRESSES_MAX = 8, OTHER_ADDRESS_TEXT_MAX = IP_TEXT_MAX + 4 };

struct other_addresses {
	uint8_t count;
	struct ip_prefix prefixes[OTHER_ADDRESSES_MAX];
};

/* 192.0.2.7 or 2001:db8::/64. */
bool other_address_parse(const char *text, struct ip_prefix *prefix, struct error *error);
/* Returns `text`. */
const char *other_address_format(const struct ip_prefix *prefix, char text[OTHER_ADDRESS_TEXT_MAX]);
