/* Interest and Data. Parsed packets point into the bytes that they were read from. */
#pragma once

#include "ndn/name.h"

enum { NDN_PACKET_MAX = 8800, INTEREST_DEFAULT_LIFETIME_MS = 4000, CONTENT_TYPE_NACK = 3 };

struct interest {
	struct span wire;
	struct name name;
	struct span hint; /* the value of ForwardingHint; empty without one */
	uint32_t nonce; /* in wire byte order */
	uint32_t lifetime_ms; /* saturates */
	uint16_t nonce_at, hop_limit_at; /* offsets of the values in `wire`; 0 when absent */
	bool can_be_prefix, must_be_fresh, has_parameters;
};

enum { SEGMENTS_UNKNOWN = UINT16_MAX };

struct data {
	struct span wire;
	struct name name;
	struct span content;
	struct span final_block; /* one encoded component; empty without FinalBlockId */
	uint64_t final_segment;
	uint32_t freshness_ms; /* saturates */
	/*
	 * How many segments follow this one; 0 if it is not a segment. SEGMENTS_UNKNOWN if it names
	 * no final segment, or there are too many.
	 */
	uint16_t segments_after;
	bool has_final_segment; /* the final block is a segment */
	bool is_nack; /* ContentType NACK: the producer has no such Data, at least yet */
};

/* `wire` must be exactly one TLV element. */
enum parse_status interest_parse(struct span wire, struct interest *interest);
enum parse_status data_parse(struct span wire, struct data *data);

/* 0 without a HopLimit. */
static inline uint8_t interest_hop_limit(const struct interest *interest)
{
	return interest->hop_limit_at ? interest->wire.bytes[interest->hop_limit_at] : 0;
}

/* Takes the next name off a parsed Interest's `hint`, whether it lists names or delegations. */
bool hint_next(struct span *rest, struct span *name);

/* The last segment's number, if the Data names a segment as its final block. */
static inline bool data_final_segment(const struct data *data, uint64_t *segment)
{
	if (data->has_final_segment)
		*segment = data->final_segment;
	return data->has_final_segment;
}

/* Whether a name that ends in an implicit digest has the digest of this encoded Data. */
bool digest_matches(const struct name *name, struct span data_wire);

void sha256(struct span input, uint8_t digest[DIGEST_SIZE]);

struct interest_spec {
	struct span name;
	struct span hint;
	uint32_t nonce;
	uint32_t lifetime_ms; /* 0 leaves it out */
	uint8_t hop_limit; /* 0 leaves it out */
	bool can_be_prefix, must_be_fresh;
};

struct data_spec {
	struct span name;
	struct span content;
	struct span final_block;
	uint32_t freshness_ms; /* 0 leaves it out */
	bool is_nack;
	bool skip_signature; /* an empty SignatureValue, for simulations */
};

void interest_encode(struct tlv_writer *writer, const struct interest_spec *spec);
/* Signs with DigestSha256. */
void data_encode(struct tlv_writer *writer, const struct data_spec *spec);

/*
 * Writes a copy of an Interest with this Nonce and lifetime. The forwarding hint is dropped if
 * `interest->hint` is empty. A missing HopLimit is set to `default_hop_limit`, unless that is 0.
 */
void interest_rewrite(struct tlv_writer *writer, const struct interest *interest, uint32_t nonce,
                      uint32_t lifetime_ms, uint8_t default_hop_limit);
