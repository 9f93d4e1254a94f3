#include "io/net/checksum.h"

/*
 * The sum of the 32-bit halves of every word, in a loop that compilers vectorise. That of the low
 * halves is what the high ones leave of the words' wrapped sum.
 */
WIDEST_VECTORS uint64_t checksum_add_blocks(const uint8_t *bytes, size_t blocks)
{
	uint64_t wrapped = 0;
	uint64_t high = 0;

	for (size_t i = 0; i < blocks * (CHECKSUM_BLOCK / sizeof(uint64_t)); i++) {
		uint64_t word = word_at(bytes + i * sizeof(word));

		wrapped += word;
		high += word >> 32;
	}
	return wrapped - (high << 32) + high;
}

uint32_t checksum_of_pseudo_header(const struct net_path *path, uint8_t protocol, size_t length)
{
	/* The 0xffff in a mapped IPv4 address adds nothing to a ones' complement sum. */
	return checksum_of(path->local.ip.bytes, sizeof(struct ip_address)) +
	       checksum_of(path->remote.ip.bytes, sizeof(struct ip_address)) + protocol +
	       (uint32_t)length;
}
