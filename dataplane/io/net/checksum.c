#include "io/net/checksum.h"

/* Words in the machine's order, a loop that compilers vectorise. */
WIDEST_VECTORS uint64_t checksum_add_words(const uint8_t *bytes, size_t words)
{
	uint64_t sum = 0;
	uint32_t word;

	for (size_t i = 0; i < words; i++) {
		memcpy(&word, bytes + 4 * i, sizeof(word));
		sum += word;
	}
	return sum;
}

uint32_t checksum_of_pseudo_header(const struct net_path *path, uint8_t protocol, size_t length)
{
	/* The 0xffff in a mapped IPv4 address adds nothing to a ones' complement sum. */
	return checksum_of(path->local.ip.bytes, sizeof(struct ip_address)) +
	       checksum_of(path->remote.ip.bytes, sizeof(struct ip_address)) + protocol +
	       (uint32_t)length;
}
