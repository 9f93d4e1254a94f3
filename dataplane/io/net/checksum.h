/* The Internet checksum (RFC 1071). Sums are numbers in host order, folded only at the end. */
#pragma once

#include "io/net/address.h"
#include "io/net/wire.h"

enum { CHECKSUM_VALID = 0xffff /* the folded sum of bytes that include their checksum */ };

uint64_t checksum_add_words(const uint8_t *bytes, size_t words);

/* The pseudo-header of UDP and ICMPv6. */
uint32_t checksum_of_pseudo_header(const struct net_path *path, uint8_t protocol, size_t length);

static inline uint16_t checksum_fold(uint32_t sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)(sum + (sum >> 16));
}

/* Headers and Interests are too short to gain from vectors. */
ALWAYS_INLINE uint32_t checksum_of(const uint8_t *bytes, size_t length)
{
	size_t at = length >= 256 ? length / 256 * 256 : 0;
	unsigned __int128 wide = at > 0 ? checksum_add_words(bytes, at / 4) : 0;
	uint64_t word;

	for (; at + sizeof(word) <= length; at += sizeof(word)) {
		memcpy(&word, bytes + at, sizeof(word));
		wide += word;
	}
	if (length & 4) {
		wide += htonl(load_be32(bytes + at));
		at += 4;
	}
	if (length & 2) {
		wide += htons(load_be16(bytes + at));
		at += 2;
	}
	if (length & 1)
		wide += htons((uint16_t)(bytes[at] << 8));

	uint64_t sum = (uint32_t)wide + ((uint64_t)wide >> 32) + (uint64_t)(wide >> 64);

	sum = (sum & UINT32_MAX) + (sum >> 32);
	return ntohs(checksum_fold((uint32_t)(sum + (sum >> 32))));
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
