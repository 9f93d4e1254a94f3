#include "io/net/checksum.h"

/* Adds words in the machine's order, a loop that compilers vectorise, and swaps once at the end. */
uint32_t checksum_of(const uint8_t *bytes, size_t length)
{
	uint64_t sum = 0;
	uint8_t tail[4] = {0};
	uint32_t word;
	size_t words = length / 4;

	for (size_t i = 0; i < words; i++) {
		memcpy(&word, bytes + 4 * i, sizeof(word));
		sum += word;
	}
	for (size_t i = 0; i < length % 4; i++)
		tail[i] = bytes[4 * words + i];
	memcpy(&word, tail, sizeof(word));
	sum += word;
	sum = (sum & UINT32_MAX) + (sum >> 32);
	return ntohs(checksum_fold((uint32_t)(sum + (sum >> 32))));
}

uint32_t checksum_of_pseudo_header(const struct net_path *path, uint8_t protocol, size_t length)
{
	/* The 0xffff in a mapped IPv4 address adds nothing to a ones' complement sum. */
	return checksum_of(path->local.ip.bytes, sizeof(struct ip_address)) +
	       checksum_of(path->remote.ip.bytes, sizeof(struct ip_address)) + protocol +
	       (uint32_t)length;
}
