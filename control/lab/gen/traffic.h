/*
 * What generated traffic looks like: names, requests, and replies whose content follows from the
 * name and the length alone, so that anyone can check them. No I/O and no allocation.
 *
 *   PREFIX/00000042              an object of one packet; without a segment, nothing is prefetched
 *   PREFIX/00000042-16/seg=3     one of 16 segments; the count tells a producer the FinalBlockId
 */
#pragma once

#include "common/error.h"
#include "ndn/lp.h"

enum {
	TRAFFIC_PREFIX_MAX = 176, /* keeps every length in a request to one byte */
	TRAFFIC_NAME_MAX = TRAFFIC_PREFIX_MAX + 40,
	TRAFFIC_REQUEST_MAX = 256,
	TRAFFIC_TOKEN_SIZE = 6, /* the one size that every forwarder accepts */
};

/* The objects under one prefix, and the parts that all requests for them share. */
struct catalog {
	uint8_t prefix[TRAFFIC_PREFIX_MAX];
	char count_suffix[12];
	uint8_t tail[16]; /* of an Interest, after its name */
	uint8_t prefix_length, count_suffix_length, tail_length, nonce_at;
	uint32_t segments;
};

struct catalog_spec {
	const char *prefix;
	uint32_t segments; /* 0 counts as 1 */
	uint32_t lifetime_ms; /* 0 leaves it out */
	bool must_be_fresh;
};

bool catalog_init(struct catalog *catalog, const struct catalog_spec *spec, struct error *error);

static inline struct span catalog_prefix(const struct catalog *catalog)
{
	return (struct span){catalog->prefix, catalog->prefix_length};
}

struct traffic_item {
	uint64_t object;
	uint32_t segment;
};

/* `out` has TRAFFIC_NAME_MAX bytes. */
struct span traffic_name(const struct catalog *catalog, struct traffic_item item, uint8_t *out);

/*
 * Writes an LpPacket with the low bytes of `token` and an Interest, and returns its size. `out` has
 * TRAFFIC_REQUEST_MAX bytes; `name` is set to the name within it.
 */
size_t traffic_request(const struct catalog *catalog, struct traffic_item item, uint64_t token,
                       uint32_t nonce, uint8_t *out, struct span *name);

/* False when the frame has no token of ours. */
bool traffic_token(const struct lp_headers *headers, uint64_t *token);

/* Identifies a name, and seeds its content. */
uint64_t traffic_name_hash(struct span name);
void traffic_content_fill(uint64_t name_hash, uint8_t *content, size_t length);
/* Empty content is never right: it could not show that it was cut short. */
bool traffic_content_is_right(uint64_t name_hash, struct span content);

struct reply_spec {
	size_t content_size; /* 1 or more */
	size_t packet_size; /* if not 0, the content is sized to give a Data of this many bytes */
	uint32_t freshness_ms;
	uint32_t segments; /* of every object; 0 believes the count in the name, if there is one */
};

/* Writes the Data for any name. Returns its size, or 0 when the sizes asked for cannot be met. */
size_t traffic_reply(const struct reply_spec *spec, const struct name *name,
                     uint8_t out[NDN_PACKET_MAX]);
size_t traffic_reply_to_item(const struct reply_spec *spec, const struct catalog *catalog,
                             struct traffic_item item, uint8_t out[NDN_PACKET_MAX]);

/* Checks that replies of this size fit a packet, or explains why not. */
bool traffic_reply_check(const struct reply_spec *spec, const struct catalog *catalog,
                         struct error *error);
