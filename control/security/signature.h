/* Reads the signature of a Data or a signed Interest, and verifies it with a public key. */
#pragma once

#include <openssl/types.h>

#include "ndn/packet.h"

enum {
	TLV_KEY_LOCATOR = 28,
	TLV_SIGNATURE_NONCE = 38,
	TLV_SIGNATURE_TIME = 40,
	TLV_VALIDITY_PERIOD = 253,
};
enum { SIGNATURE_DIGEST = 0, SIGNATURE_RSA = 1, SIGNATURE_ECDSA = 3, SIGNATURE_ED25519 = 5 };

/* In Unix seconds, both ends included. */
struct validity {
	int64_t not_before, not_after;
};

/* It points into the packet. */
struct signature {
	uint64_t type;
	struct span key_locator; /* a valid name; empty if there is none */
	struct span covered[2]; /* the signed bytes, which an Interest has in two places */
	struct span value;
	uint64_t time_ms; /* when an Interest was signed; 0 if it does not say */
	struct validity validity;
	bool has_validity;
};

bool signature_of_data(const struct data *data, struct signature *signature);
/* Takes both formats: the signature in fields, and the older one at the end of the name. */
bool signature_of_interest(const struct interest *interest, struct signature *signature);

/* ECDSA or RSA over SHA-256, or Ed25519. False too if the key is not of the signature's type. */
bool signature_verify(const struct signature *signature, EVP_PKEY *key);

/* `fields` is the value of a ValidityPeriod. */
bool validity_parse(struct span fields, struct validity *validity);

static inline bool validity_includes(struct validity validity, int64_t time)
{
	return validity.not_before <= time && time <= validity.not_after;
}
