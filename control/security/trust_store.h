/*
 * Whose keys are trusted, and for what: the `trust` settings, and the certificates verified since.
 */
#pragma once

#include "config/security_settings.h"
#include "security/certificate.h"

enum { ANCHORS_MAX = 1024, VERIFIED_MAX = 1024 };

struct trust_store;

/* Without `is_fatal`, the settings can be used as they are, less the certificate in question. */
typedef void trust_complaint(void *context, bool is_fatal, const char *text);

/* Reads the files, and leaves out what it complains of. Times here are Unix seconds. */
struct trust_store *trust_store_load(const struct trust_config *config, int64_t now,
                                     trust_complaint *complain, void *context);
void trust_store_free(struct trust_store *store);

size_t trust_store_anchor_count(const struct trust_store *store);
/* It takes the certificate, whose key is loaded. False if there is no room. */
bool trust_store_add_anchor(struct trust_store *store, struct certificate *anchor);
/* Whether an anchor's identity is a prefix of this one, as it must be for any chain to exist. */
bool trust_store_covers(const struct trust_store *store, struct span identity);

struct trusted_key {
	struct certificate *certificate;
	int64_t until; /* no later than the end of any certificate in its chain */
};

/*
 * An anchor or a verified certificate, valid until the store changes; or NULL. It is an anchor
 * outside its validity period only if the key has nothing better.
 */
const struct trusted_key *trust_store_find(const struct trust_store *store, struct span key_name,
                                           int64_t now);
/* Takes a certificate that `issuer` was seen to have signed, and keeps it for an hour at most. */
void trust_store_remember(struct trust_store *store, struct certificate *certificate,
                          const struct trusted_key *issuer, int64_t now);

/* Under its own identity, or where a rule says. */
bool trust_store_may_register(const struct trust_store *store, struct span identity,
                              struct span prefix);

/* The certificate of an operator with this key and privilege, a current one if any; or NULL. */
const struct certificate *trust_store_operator(const struct trust_store *store,
                                               struct span key_name, enum privilege privilege,
                                               int64_t now);
