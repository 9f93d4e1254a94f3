/* A private key with its certificate, read from a SafeBag. */
#pragma once

#include "security/certificate.h"

enum { SIGNATURE_MAX = 1024 }; /* that of the largest RSA key that a certificate may have */

struct signing_key {
	struct certificate *certificate;
	EVP_PKEY *private_key;
	unsigned holders;
};

/*
 * The passphrase is the first line of its file, or empty if that path is NULL. The caller holds
 * the result, which is NULL on failure.
 */
struct signing_key *signing_key_load(const char *path, const char *passphrase_path,
                                     struct error *error);
/*
 * Loading ignores the certificate's dates, so that they cannot keep a cache from starting: a clock
 * may be wrong at boot, and `ndnsec` rounds a new certificate's start up to the next second.
 */
bool signing_key_is_current(const struct signing_key *key, const char *path, struct error *error);
/* Both accept NULL. The last release frees the key. */
struct signing_key *signing_key_hold(struct signing_key *key);
void signing_key_release(struct signing_key *key);

/* Writes the SignatureType and KeyLocator that go with its signatures. */
void signing_key_put_info(struct tlv_writer *writer, const struct signing_key *key);
/* Returns the signature's length, or 0 on failure. */
size_t signing_key_sign(const struct signing_key *key, struct span covered,
                        uint8_t signature[SIGNATURE_MAX]);
