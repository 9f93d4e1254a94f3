/* NDN certificates: Data named IDENTITY/KEY/KEY-ID/ISSUER/VERSION that holds a public key. */
#pragma once

#include "common/error.h"
#include "security/signature.h"

struct key_name {
	struct span whole; /* IDENTITY/KEY/KEY-ID */
	struct span identity;
};

/* The key that a KeyLocator means, whether it gives the key's name or a certificate's. */
bool key_name_of(struct span locator, struct key_name *key);

/* Its spans point into its own `wire`. */
struct certificate {
	struct span name, content;
	struct key_name key;
	struct signature signature; /* the issuer's, with the validity period */
	EVP_PKEY *public_key; /* NULL until certificate_load_key */
	size_t wire_length;
	uint8_t wire[];
};

/* Checks the form only, which is cheap. NULL on failure. */
struct certificate *certificate_parse(struct span wire, struct error *error);
/* The same for a file's content: base64, as ndnsec writes it, or the bare packet. */
struct certificate *certificate_decode(struct span content, struct error *error);
/* Reads such a file and loads its key. */
struct certificate *certificate_read(const char *path, struct error *error);
void certificate_free(struct certificate *certificate);

/* This is slow, so a certificate from the network has its own signature verified first. */
bool certificate_load_key(struct certificate *certificate, struct error *error);

/* Whether the validity period includes `now`, in Unix seconds. */
bool certificate_is_current(const struct certificate *certificate, int64_t now,
                            struct error *error);

/* For messages. A long name is cut short. */
struct name_text {
	char text[256];
};

struct name_text name_text(struct span name);

/* A Data's ContentType; 0 without one. */
uint64_t data_content_type(const struct data *data);
