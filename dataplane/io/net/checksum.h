/* The Internet checksum (RFC 1071). Sums are numbers in host order, folded only at the end. */
#pragma once

#include "io/net/address.h"
#include "io/net/wire.h"

enum { CHECKSUM_VALID = 0xffff /* the folded sum of bytes that include their checksum */ };

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "checksum_gather shifts by it");

enum { CHECKSUM_BLOCK = 64 };

uint64_t checksum_add_blocks(const uint8_t *bytes, size_t blocks);

/* The pseudo-header of UDP and ICMPv6. */
uint32_t checksum_of_pseudo_header(const struct net_path *path, uint8_t protocol, size_t length);

/* Adding a word to its own rotation brings the carry around. */
static inline uint16_t checksum_fold(uint32_t sum)
{
	return (uint16_t)((sum + (sum << 16 | sum >> 16)) >> 16);
}

ALWAYS_INLINE uint64_t checksum_add(uint64_t sum, uint64_t word)
{
	return sum + word + (sum + word < word);
}

/*
 * Adds the bytes to a sum of words in the machine's order. Headers and Interests are too short to
 * gain from vectors.
 */
ALWAYS_INLINE uint64_t checksum_gather(uint64_t sum, const uint8_t *bytes, size_t length)
{
	size_t at = 0;

	if (UNLIKELY(length < 8)) {
		for (; at < length; at++)
			sum = checksum_add(sum, (uint64_t)bytes[at] << at % 2 * 8);
		return sum;
	}
	if (length >= 256) {
		at = length / CHECKSUM_BLOCK * CHECKSUM_BLOCK;
		sum = checksum_add(sum, checksum_add_blocks(bytes, length / CHECKSUM_BLOCK));
	}
	for (; at + 16 <= length; at += 16)
		sum = checksum_add(checksum_add(sum, word_at(bytes + at)), word_at(bytes + at + 8));
	if (length & 8)
		sum = checksum_add(sum, word_at(bytes + at));
	/* What is left is the top of the last word. */
	return checksum_add(sum, word_at(bytes + length - 8) >> 8 >> (56 - length % 8 * 8));
}

/* From checksum_gather's sum to one of ours. */
ALWAYS_INLINE uint16_t checksum_narrow(uint64_t sum)
{
	return ntohs(checksum_fold((uint32_t)((sum + (sum << 32 | sum >> 32)) >> 32)));
}

ALWAYS_INLINE uint32_t checksum_of(const uint8_t *bytes, size_t length)
{
	return checksum_narrow(checksum_gather(0, bytes, length));
}

/*
 * The sum of `first_length` bytes that have the first sum, followed by bytes that have the second.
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
