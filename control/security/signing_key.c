#include "security/signing_key.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <stdlib.h>

#include "common/clock.h"
#include "config/values.h"
#include "security/key_file.h"
#include "security/safebag.h"
#include "table/route.h"

static struct span first_line(struct span text)
{
	size_t length = 0;

	while (length < text.length && text.bytes[length] != '\n' && text.bytes[length] != '\r')
		length++;
	return (struct span){text.bytes, length};
}

static bool read_bag(const char *path, struct safebag *bag, struct error *error)
{
	struct key_file file;
	struct error why;

	if (!key_file_read(path, &file, error))
		return false;
	return safebag_parse(file.content, bag, &why) ||
	       fail(error,
	            "%s is not a SafeBag: %s; write one with `ndnsec export -o FILE IDENTITY`",
	            path, why.text);
}

static bool check_certificate(const struct certificate *certificate, const char *path,
                              struct error *error)
{
	uint16_t ends[ROUTE_MAX_DEPTH + 2];
	struct span key_name = certificate->key.whole;

	/* The certificate is served under a route for the key's name. */
	if (key_name.length > PREFIX_MAX_BYTES ||
	    name_prefix_lengths(key_name, ends, ROUTE_MAX_DEPTH + 1) > ROUTE_MAX_DEPTH)
		return fail(error,
		            "the name of the key in %s has over %d components or %d bytes; use a "
		            "shorter identity",
		            path, ROUTE_MAX_DEPTH, PREFIX_MAX_BYTES);
	return true;
}

static EVP_PKEY *decrypt(const struct safebag *bag, const char *path, const char *passphrase_path,
                         struct error *error)
{
	struct key_file passphrase = {.content = {passphrase.bytes, 0}};

	if (passphrase_path && !key_file_read(passphrase_path, &passphrase, error))
		return NULL;
	EVP_PKEY *key = safebag_decrypt(bag, first_line(passphrase.content));

	OPENSSL_cleanse(&passphrase, sizeof(passphrase));
	if (!key && passphrase_path)
		fail(error,
		     "the first line of %s does not decrypt %s; put there the passphrase that was "
		     "given to `ndnsec export`",
		     passphrase_path, path);
	else if (!key)
		fail(error,
		     "%s is encrypted; put its passphrase in a file, and set passphrase_file",
		     path);
	return key;
}

static bool check_pair(const struct safebag *bag, const EVP_PKEY *private_key, const char *path,
                       struct error *error)
{
	bool is_pair = EVP_PKEY_eq(private_key, bag->certificate->public_key) == 1;

	ERR_clear_error();
	return is_pair ||
	       fail(error, "the certificate in %s is of another key; export the key again", path);
}

struct signing_key *signing_key_load(const char *path, const char *passphrase_path,
                                     struct error *error)
{
	struct signing_key *key = calloc(1, sizeof(*key));
	struct safebag bag = {0};

	if (!key) {
		fail(error, "out of memory");
		return NULL;
	}
	key->holders = 1;
	if (read_bag(path, &bag, error) && check_certificate(bag.certificate, path, error))
		key->private_key = decrypt(&bag, path, passphrase_path, error);
	if (key->private_key && check_pair(&bag, key->private_key, path, error)) {
		key->certificate = bag.certificate;
		bag.certificate = NULL;
	} else {
		signing_key_release(key);
		key = NULL;
	}
	safebag_free(&bag);
	return key;
}

bool signing_key_is_current(const struct signing_key *key, const char *path, struct error *error)
{
	int64_t now = unix_seconds();
	struct error why;

	return certificate_is_current(key->certificate, now, &why) ||
	       fail(error, "%s: %s%s", path, why.text,
	            now > key->certificate->signature.validity.not_after
	                    ? ", export the key again and reload"
	                    : "");
}

struct signing_key *signing_key_hold(struct signing_key *key)
{
	if (key)
		key->holders++;
	return key;
}

void signing_key_release(struct signing_key *key)
{
	if (!key || --key->holders > 0)
		return;
	certificate_free(key->certificate);
	EVP_PKEY_free(key->private_key);
	free(key);
}

static unsigned signature_type(const struct signing_key *key)
{
	switch (EVP_PKEY_get_base_id(key->private_key)) {
	case EVP_PKEY_RSA:
		return SIGNATURE_RSA;
	case EVP_PKEY_EC:
		return SIGNATURE_ECDSA;
	default:
		return SIGNATURE_ED25519;
	}
}

/* Every validator takes a key's name, while older ones do not take a certificate's. */
void signing_key_put_info(struct tlv_writer *writer, const struct signing_key *key)
{
	struct span name = key->certificate->key.whole;

	tlv_put_number(writer, TLV_SIGNATURE_TYPE, signature_type(key));

	size_t locator = tlv_open(writer, TLV_KEY_LOCATOR);

	tlv_put(writer, TLV_NAME, name.bytes, name.length);
	tlv_close(writer, locator);
}

size_t signing_key_sign(const struct signing_key *key, struct span covered,
                        uint8_t signature[SIGNATURE_MAX])
{
	/* Ed25519 hashes by itself. */
	const EVP_MD *digest = signature_type(key) == SIGNATURE_ED25519 ? NULL : EVP_sha256();
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	size_t length = SIGNATURE_MAX;
	bool is_signed =
		context && EVP_DigestSignInit(context, NULL, digest, NULL, key->private_key) == 1 &&
		EVP_DigestSign(context, signature, &length, covered.bytes, covered.length) == 1;

	EVP_MD_CTX_free(context);
	ERR_clear_error();
	return is_signed ? length : 0;
}
