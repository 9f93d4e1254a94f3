/* NDNLPv2 frames: hop-by-hop headers around a packet or a fragment of one. */
#pragma once

#include "ndn/packet.h"

enum {
	LP_TOKEN_MAX = 32,
	LP_OVERHEAD_MAX = 192, /* of any frame that we write */
	LP_FRAME_MAX = NDN_PACKET_MAX + LP_OVERHEAD_MAX,
	LP_MTU_MIN = 256, /* leaves room for a payload beside the headers */
};

enum lp_type {
	LP_TYPE_FRAGMENT = 80,
	LP_TYPE_SEQUENCE = 81,
	LP_TYPE_FRAG_INDEX = 82,
	LP_TYPE_FRAG_COUNT = 83,
	LP_TYPE_PIT_TOKEN = 98,
	LP_TYPE_PACKET = 100,
	LP_TYPE_NACK = 800,
	LP_TYPE_NACK_REASON = 801,
	LP_TYPE_INCOMING_FACE = 812,
	LP_TYPE_NEXT_HOP_FACE = 816,
	LP_TYPE_CACHE_POLICY = 820,
	LP_TYPE_CACHE_POLICY_TYPE = 821,
	LP_TYPE_CONGESTION_MARK = 832,
	LP_TYPE_ACK = 836,
	/* Brink's own, from the range that other forwarders skip. */
	LP_TYPE_SOURCE_HOPS = 936,
	LP_TYPE_PATH_SHARE = 940,
	LP_TYPE_CENTRALITY = 944,
	LP_TYPE_SEARCH = 948,
};

enum nack_reason {
	NACK_CONGESTION = 50,
	NACK_DUPLICATE = 100,
	NACK_NO_ROUTE = 150,
	NACK_UNSPECIFIED = 255, /* any other reason, or none */
};

enum lp_field {
	LP_NACK = 1 << 0,
	LP_INCOMING_FACE = 1 << 1,
	LP_NEXT_HOP_FACE = 1 << 2,
	LP_NO_CACHE = 1 << 3,
	LP_CONGESTION_MARK = 1 << 4,
	LP_SOURCE_HOPS = 1 << 5,
	LP_PATH_SHARE = 1 << 6,
	LP_CENTRALITY = 1 << 7,
	LP_SEARCH = 1 << 8,
	LP_PEER_FIELDS = LP_SOURCE_HOPS | LP_PATH_SHARE | LP_CENTRALITY | LP_SEARCH,
};

/* A value means something only while its bit is in `fields`. Numbers saturate. */
struct lp_headers {
	uint16_t fields;
	uint8_t token_length; /* 0 without a PIT token */
	uint8_t nack_reason;
	uint32_t incoming_face, next_hop_face;
	uint32_t source_hops; /* links that Data has crossed since its cache or producer */
	uint32_t path_share; /* the least fair share on the path so far, in kbit/s */
	uint32_t centrality; /* the greatest centrality on the path so far */
	uint32_t search; /* scope and result of a search among peers */
	uint8_t token[LP_TOKEN_MAX];
};

struct lp_frame {
	struct lp_headers headers;
	struct span payload; /* empty in an IDLE frame */
	uint64_t sequence;
	uint32_t fragment_index, fragment_count; /* 0 and 1 for a whole packet */
};

/* Reads an LpPacket or a bare packet. Bytes after it, such as Ethernet padding, are ignored. */
enum parse_status lp_parse(struct span wire, struct lp_frame *frame);

/* The size of the frame that starts a stream: 0 until its header is there, SIZE_MAX if absurd. */
size_t lp_stream_frame_size(struct span received);

/*
 * Writes what goes in front of a whole packet, at most LP_OVERHEAD_MAX bytes, and returns its size:
 * 0 without headers, since a bare packet suits everyone. `out` must have room for the maximum.
 */
size_t lp_put_prefix(uint8_t *out, const struct lp_headers *headers, size_t packet_length);

/* Writes prefix and packet, which must not overlap `out`, and returns the frame's size. */
static inline size_t lp_put_frame(uint8_t *out, const struct lp_headers *headers,
                                  struct span packet)
{
	size_t prefix = lp_put_prefix(out, headers, packet.length);

	memcpy(out + prefix, packet.bytes, packet.length);
	return prefix + packet.length;
}

/* Cuts a packet whose frame would exceed `mtu` (LP_MTU_MIN or more) into `count` frames. */
struct lp_fragmenter {
	const struct lp_headers *headers;
	struct span rest;
	uint64_t sequence;
	size_t first_size, later_size;
	unsigned index, count;
};

/* Uses `count` Sequences from `sequence` on. They must not repeat soon on the link. */
void lp_fragmenter_init(struct lp_fragmenter *fragmenter, const struct lp_headers *headers,
                        struct span packet, size_t mtu, uint64_t sequence);
/* Writes the next frame, at most `mtu` bytes, and returns its size; 0 after the last. */
size_t lp_fragmenter_next(struct lp_fragmenter *fragmenter, uint8_t *out);
