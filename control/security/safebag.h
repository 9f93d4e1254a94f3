/* What `ndnsec export` writes: a certificate, and its private key as encrypted PKCS #8. */
#pragma once

#include <openssl/x509.h>

#include "security/certificate.h"

struct safebag {
	struct certificate *certificate; /* with its public key loaded */
	X509_SIG *encrypted_key;
};

/* From a file's content, base64 or bare. Call safebag_free whether or not it succeeds. */
bool safebag_parse(struct span content, struct safebag *bag, struct error *error);
void safebag_free(struct safebag *bag);

/* The private key, which the caller frees; NULL if the passphrase is wrong. */
EVP_PKEY *safebag_decrypt(const struct safebag *bag, struct span passphrase);
