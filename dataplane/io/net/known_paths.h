/*
 * Remembers the headers of recent senders, for one thread. A frame that repeats them, and whose
 * lengths and checksums hold, needs neither net_classify nor a search for its face. Any other frame
 * takes that longer way, which alone decides what is wrong with it.
 */
#pragma once

#include "io/net/checksum.h"
#include "io/net/classify.h"

enum { KNOWN_PATH_BITS = 12, PATH_PAIRS = 4 };

typedef uint64_t word_pair __attribute__((vector_size(16)));

/* How long a change to a face or an address may go unseen. */
#define KNOWN_PATH_MEMORY (10 * MILLISECOND)

struct known_path {
	word_pair pairs[PATH_PAIRS]; /* the frame's start */
	uint64_t until;
	uint32_t face;
	uint16_t pseudo_sum;
	uint8_t port, kind, is_tagged, header_length;
};

/* Starts zeroed. */
struct known_paths {
	struct known_path slots[1 << KNOWN_PATH_BITS];
};

/* By kind and tag, the bits of `pairs` that all frames on a path share. */
extern const union path_mask {
	uint8_t bytes[sizeof(word_pair) * PATH_PAIRS];
	word_pair pairs[PATH_PAIRS];
} path_masks[NET_UDP6 + 1][2];

/* Here and below, the buffer has room for PATH_PAIRS however short the frame is. */
ALWAYS_INLINE struct known_path *known_path_slot(struct known_paths *paths, const uint8_t *frame)
{
	const uint8_t *type = frame + ETHERNET_TYPE_AT;
	uint64_t sender = word_at(frame + ETHERNET_SOURCE_AT);

	if (load_be16(type) == ETHERNET_TYPE_VLAN)
		type += VLAN_SIZE;

	const uint8_t *ip = type + 2;

	if (load_be16(type) == ETHERNET_TYPE_IP4)
		sender = (uint64_t)load_be16(ip + IP4_SIZE) << 32 | load_be32(ip + IP4_SOURCE_AT);
	else if (load_be16(type) == ETHERNET_TYPE_IP6)
		sender = __builtin_bswap64(word_at(ip + IP6_DESTINATION_AT - 8)) ^
		         (uint64_t)load_be16(ip + IP6_SIZE) << 40;
	return &paths->slots[sender * UINT64_C(0x9e3779b97f4a7c15) >> (64 - KNOWN_PATH_BITS)];
}

ALWAYS_INLINE bool known_udp_holds(const struct known_path *known, struct span frame,
                                   unsigned hints, struct span *payload)
{
	const uint8_t *udp = frame.bytes + known->header_length - UDP_SIZE;
	size_t length = load_be16(udp + UDP_LENGTH_AT);
	uint16_t field = load_be16(udp + UDP_CHECKSUM_AT);
	uint32_t pseudo = known->pseudo_sum + (uint32_t)length;
	bool is_v4 = known->kind == NET_UDP4;

	if (length < UDP_SIZE || udp + length > frame.bytes + frame.length ||
	    (is_v4 ? load_be16(udp - IP4_SIZE + IP4_LENGTH_AT) != IP4_SIZE + length
	           : load_be16(udp - IP6_SIZE + IP6_LENGTH_AT) != length))
		return false;
	if (is_v4 && !(hints & NET_IP4_VERIFIED) &&
	    checksum_of(udp - IP4_SIZE, IP4_SIZE) != CHECKSUM_VALID)
		return false;
	*payload = (struct span){udp + UDP_SIZE, length - UDP_SIZE};
	if (field == 0)
		return is_v4;
	if ((hints & NET_MAY_BE_UNFINISHED) && field == checksum_fold(pseudo))
		return false; /* it may be a whole batch */
	return (hints & NET_UDP_VERIFIED) ||
	       checksum_fold(pseudo + checksum_of(udp, length)) == CHECKSUM_VALID;
}

ALWAYS_INLINE bool known_path_fits(const struct known_path *known, unsigned port, struct span frame,
                                   unsigned hints, uint64_t now, struct span *payload)
{
	const word_pair *mask = path_masks[known->kind][known->is_tagged].pairs;
	word_pair differences = {0};

	for (size_t i = 0; i < PATH_PAIRS; i++) {
		word_pair pair;

		memcpy(&pair, frame.bytes + sizeof(pair) * i, sizeof(pair));
		differences |= (pair ^ known->pairs[i]) & mask[i];
	}
	if ((differences[0] | differences[1]) != 0 || now >= known->until || known->port != port ||
	    frame.length < known->header_length)
		return false;
	if (known->kind != NET_ETHER)
		return known_udp_holds(known, frame, hints, payload);
	*payload = (struct span){frame.bytes + known->header_length,
	                         frame.length - known->header_length};
	return true;
}

/* For a whole frame that net_classify has found to be `packet`, of class NET_NDN. */
void known_path_learn(struct known_path *slot, unsigned port, struct span frame,
                      const struct net_packet *packet, uint32_t face, uint64_t now);
