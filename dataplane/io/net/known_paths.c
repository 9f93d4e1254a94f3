#include "io/net/known_paths.h"

#define ALL(from, length) [(from)...(from) + (length)-1] = 0xff

#define IP4_PATH(ip)                                                                            \
	ALL(0, (ip) + 1), [(ip) + IP4_FRAGMENT_AT] = 0x3f, [(ip) + IP4_FRAGMENT_AT + 1] = 0xff, \
				  [(ip) + IP4_PROTOCOL_AT] = 0xff, ALL((ip) + IP4_SOURCE_AT, 12)
#define IP6_PATH(ip) \
	ALL(0, ip), [ip] = 0xf0, [(ip) + IP6_PROTOCOL_AT] = 0xff, ALL((ip) + IP6_SOURCE_AT, 36)

enum { UNTAGGED = ETHERNET_SIZE, TAGGED = ETHERNET_SIZE + VLAN_SIZE };

const union path_mask path_masks[NET_UDP6 + 1][2] = {
	[NET_ETHER] = {{{ALL(0, UNTAGGED)}}, {{ALL(0, TAGGED)}}},
	[NET_UDP4] = {{{IP4_PATH(UNTAGGED)}}, {{IP4_PATH(TAGGED)}}},
	[NET_UDP6] = {{{IP6_PATH(UNTAGGED)}}, {{IP6_PATH(TAGGED)}}},
};

void known_path_learn(struct known_path *slot, unsigned port, struct span frame,
                      const struct net_packet *packet, uint32_t face, uint64_t now)
{
	static const uint8_t transport_sizes[] = {
		[NET_UDP4] = IP4_SIZE + UDP_SIZE, [NET_UDP6] = IP6_SIZE + UDP_SIZE};
	const struct net_path *path = &packet->path;
	bool is_tagged = load_be16(frame.bytes + ETHERNET_TYPE_AT) == ETHERNET_TYPE_VLAN;
	size_t header_length = (is_tagged ? TAGGED : UNTAGGED) + transport_sizes[path->kind];

	/* It has IP options, or came in pieces. */
	if (packet->payload.bytes != frame.bytes + header_length)
		return;
	*slot = (struct known_path){
		.until = now + KNOWN_PATH_MEMORY,
		.face = face,
		.pseudo_sum = checksum_fold(checksum_of_pseudo_header(path, IPPROTO_UDP, 0)),
		.port = (uint8_t)port,
		.kind = (uint8_t)path->kind,
		.is_tagged = is_tagged,
		.header_length = (uint8_t)header_length,
	};
	memcpy(slot->pairs, frame.bytes, sizeof(slot->pairs));
}
