/*
 * The PIT token on our Interests: the shard that asked, which of its sends this was, and its Nonce.
 * It saves Data a tour of the shards and tells retransmissions apart, but Data is always matched
 * by name, so a missing or false token does no harm. Six bytes is the only size that ndnd accepts.
 * Only peers get one: any other face may lead to a library that throws on it, as PyNDN does.
 */
#pragma once

#include "ndn/lp.h"

struct token {
	uint8_t shard, send;
	uint8_t nonce[4];
};
_Static_assert(sizeof(struct token) == 6, "tokens have six bytes");

static inline void token_write(struct lp_headers *headers, unsigned shard, unsigned send,
                               uint32_t nonce)
{
	struct token token = {.shard = (uint8_t)shard, .send = (uint8_t)send};

	memcpy(token.nonce, &nonce, sizeof(token.nonce));
	memcpy(headers->token, &token, sizeof(token));
	headers->token_length = sizeof(token);
}

static inline bool token_read(const struct lp_headers *headers, struct token *token)
{
	memcpy(token, headers->token, sizeof(*token));
	return headers->token_length == sizeof(*token);
}
