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
	LP_TYPE_TX_SEQUENCE = 840,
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

/* A value is valid only if its bit is set in `fields`. Numbers saturate. */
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

/* Tokens are short, and a call to memcpy costs more than these overlapping moves. */
ALWAYS_INLINE void lp_copy_token(uint8_t *to, const uint8_t *from, size_t length)
{
	if (LIKELY(length >= 4 && length <= 8)) {
		memcpy(to, from, 4);
		memcpy(to + length - 4, from + length - 4, 4);
	} else {
		memcpy(to, from, length);
	}
}

enum parse_status lp_parse_any(struct span wire, struct lp_frame *frame);

/*
 * Reads an LpPacket or a bare packet. Bytes after it, such as Ethernet padding, are ignored. Most
 * frames have a PIT token or no header at all, and those are read here.
 */
ALWAYS_INLINE enum parse_status lp_parse(struct span wire, struct lp_frame *frame)
{
	struct span rest = wire;
	struct span fields;
	struct span token = {0};
	struct span packet;

	if (tlv_take(&rest, LP_TYPE_PACKET, &fields)) {
		if (UNLIKELY(!tlv_take(&fields, LP_TYPE_PIT_TOKEN, &token) ||
		             token.length - 1 >= LP_TOKEN_MAX ||
		             !tlv_take(&fields, LP_TYPE_FRAGMENT, &packet) || fields.length > 0))
			return lp_parse_any(wire, frame);
		lp_copy_token(frame->headers.token, token.bytes, token.length);
	} else if (tlv_take(&rest, TLV_INTEREST, &fields) || tlv_take(&rest, TLV_DATA, &fields)) {
		packet = (struct span){wire.bytes, wire.length - rest.length};
	} else {
		return lp_parse_any(wire, frame);
	}
	frame->headers.fields = 0;
	frame->headers.token_length = (uint8_t)token.length;
	frame->payload = packet;
	frame->sequence = 0;
	frame->fragment_index = 0;
	frame->fragment_count = 1;
	return PARSE_OK;
}

/* The size of a stream's first frame: 0 until its header is complete, SIZE_MAX if too large. */
size_t lp_stream_frame_size(struct span received);

/* Writes a TLV header with a one-byte type and a length of up to 16 bits. */
ALWAYS_INLINE uint8_t *lp_put_short_header(uint8_t *out, uint8_t type, size_t length)
{
	out[0] = type;
	if (length < 253) {
		out[1] = (uint8_t)length;
		return out + 2;
	}
	out[1] = 253;
	out[2] = (uint8_t)(length >> 8);
	out[3] = (uint8_t)length;
	return out + 4;
}

ALWAYS_INLINE size_t lp_short_element_size(size_t length)
{
	return (length < 253 ? 2 : 4) + length;
}

size_t lp_full_prefix_size(const struct lp_headers *headers, size_t packet_length);
size_t lp_put_full_prefix(uint8_t *out, const struct lp_headers *headers, size_t packet_length);

/* Whether the fast encoder applies: no headers, a PIT token, or a token and a hop count. */
ALWAYS_INLINE bool lp_has_usual_headers(const struct lp_headers *headers)
{
	return LIKELY(headers->fields == 0) ||
	       (headers->fields == LP_SOURCE_HOPS && headers->source_hops <= UINT8_MAX &&
	        headers->token_length > 0);
}

enum { LP_SOURCE_HOPS_SIZE = 5 };

ALWAYS_INLINE size_t lp_usual_value_size(const struct lp_headers *headers, size_t packet_length)
{
	return 2 + headers->token_length + (headers->fields ? LP_SOURCE_HOPS_SIZE : 0) +
	       lp_short_element_size(packet_length);
}

/* What lp_put_prefix would return. */
ALWAYS_INLINE size_t lp_prefix_size(const struct lp_headers *headers, size_t packet_length)
{
	if (UNLIKELY(!lp_has_usual_headers(headers)))
		return lp_full_prefix_size(headers, packet_length);
	if (headers->token_length == 0)
		return 0;
	return lp_short_element_size(lp_usual_value_size(headers, packet_length)) - packet_length;
}

/*
 * Writes the headers that precede an unfragmented packet, at most LP_OVERHEAD_MAX bytes, and
 * returns their size. That is 0 if there are none, since every receiver accepts a bare packet.
 */
ALWAYS_INLINE size_t lp_put_prefix(uint8_t *restrict out, const struct lp_headers *restrict headers,
                                   size_t packet_length)
{
	size_t token_length = headers->token_length;
	bool has_hops = headers->fields != 0;

	if (UNLIKELY(!lp_has_usual_headers(headers)))
		return lp_put_full_prefix(out, headers, packet_length);
	if (token_length == 0)
		return 0;

	uint8_t *at = lp_put_short_header(out, LP_TYPE_PACKET,
	                                  lp_usual_value_size(headers, packet_length));
	*at++ = LP_TYPE_PIT_TOKEN;
	*at++ = (uint8_t)token_length;
	lp_copy_token(at, headers->token, token_length);
	at += token_length;
	if (has_hops) {
		at = mempcpy(
			at,
			(uint8_t[]){253, LP_TYPE_SOURCE_HOPS >> 8, (uint8_t)LP_TYPE_SOURCE_HOPS, 1},
			LP_SOURCE_HOPS_SIZE - 1);
		*at++ = (uint8_t)headers->source_hops;
	}
	return (size_t)(lp_put_short_header(at, LP_TYPE_FRAGMENT, packet_length) - out);
}

/* Writes prefix and packet, which must not overlap `out`, and returns the frame's size. */
static inline size_t lp_put_frame(uint8_t *out, const struct lp_headers *headers,
                                  struct span packet)
{
	size_t prefix = lp_put_prefix(out, headers, packet.length);

	memcpy(out + prefix, packet.bytes, packet.length);
	return prefix + packet.length;
}

/*
 * Cuts a packet into `count` frames that each have a Sequence and fit `mtu`, which is at least
 * LP_MTU_MIN less LP_NUMBERING_OVERHEAD.
 */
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
/* Like lp_fragmenter_next, but writes only the headers. `part` is the payload after them. */
size_t lp_fragmenter_next_prefix(struct lp_fragmenter *fragmenter, uint8_t *out, struct span *part);

/* Whether these bytes are already an LpPacket, to which no more headers can be added. */
static inline bool lp_is_framed(struct span packet)
{
	return packet.bytes[0] == LP_TYPE_PACKET;
}

/* The headers of link reliability, which only faces that have it on need to read. */
struct lp_numbers {
	bool has_sequence;
	bool has_tx_sequence; /* false without a payload, as such frames get no Ack */
	uint64_t sequence, tx_sequence;
	struct span acks; /* for lp_next_ack */
};

enum {
	LP_NUMBER_SIZE = 12, /* an Ack or a TxSequence */
	LP_NUMBERING_OVERHEAD = LP_NUMBER_SIZE + 2, /* the LpPacket's length may grow too */
};

/* False if the frame has neither an Ack nor a TxSequence, or cannot be read. */
bool lp_read_numbers(struct span wire, struct lp_numbers *numbers);
/* Takes the first Ack off `acks`. False when none is left. */
bool lp_next_ack(struct span *acks, uint64_t *tx_sequence);
/*
 * Copies an LpPacket that we wrote, inserting these Acks and, unless NULL, a TxSequence. Returns
 * the new size, which is larger by LP_NUMBER_SIZE for each number, plus at most 2.
 */
size_t lp_put_numbered(uint8_t *out, struct span frame, const uint64_t *acks, unsigned ack_count,
                       const uint64_t *tx_sequence);
