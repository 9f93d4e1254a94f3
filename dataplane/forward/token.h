/*
 * The PIT token on our Interests: the shard that asked, the number of the transmission, and the
 * Nonce. It takes Data straight to the right shard and tells retransmissions apart. Data is always
 * matched by name, so a missing or forged token does no harm.
 *
 * Six bytes is the only size that ndnd accepts. Only peers get a token: any other face may lead to
 * a library that throws on one, as PyNDN does.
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
