/* The Internet checksum (RFC 1071). Sums are numbers in host order, folded only at the end. */
#pragma once

#include "io/net/address.h"

enum { CHECKSUM_VALID = 0xffff /* the folded sum of bytes that include their checksum */ };

uint32_t checksum_of(const uint8_t *bytes, size_t length);

/* The pseudo-header of UDP and ICMPv6. */
uint32_t checksum_of_pseudo_header(const struct net_path *path, uint8_t protocol, size_t length);

static inline uint16_t checksum_fold(uint32_t sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)(sum + (sum >> 16));
}

/* The sum of `first_length` bytes that have the first sum, followed by bytes that have the second.
 */
static inline uint32_t checksum_join(uint32_t first, size_t first_length, uint16_t second)
{
	return first + (first_length % 2 ? __builtin_bswap16(second) : second);
}

/* What goes in a checksum field that was zero while the sum was taken. */
static inline uint16_t checksum_field(uint32_t sum)
{
	return (uint16_t)~checksum_fold(sum);
}
