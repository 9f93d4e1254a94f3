#include "security/safebag.h"

#include <openssl/err.h>
#include <openssl/pkcs12.h>

#include "security/key_file.h"

enum { TLV_SAFEBAG = 128, TLV_ENCRYPTED_KEY = 129 };

static bool parse_encrypted_key(struct span elements, struct safebag *bag, struct error *error)
{
	struct tlv key;

	if (!tlv_next(&elements, &key) || key.type != TLV_ENCRYPTED_KEY || elements.length > 0)
		return fail(error, "it does not end in an encrypted key");
	bag->encrypted_key = d2i_X509_SIG(NULL, &key.value.bytes, (long)key.value.length);
	ERR_clear_error();
	return bag->encrypted_key || fail(error, "its key is not encrypted PKCS #8");
}

bool safebag_parse(struct span content, struct safebag *bag, struct error *error)
{
	struct key_file decoded;
	struct tlv outer, certificate;

	*bag = (struct safebag){0};
	if (!key_file_decode(content, TLV_SAFEBAG, &decoded) ||
	    !tlv_next(&decoded.content, &outer) || decoded.content.length > 0)
		return fail(error, "it is not one whole element, bare or in base64");
	if (outer.type != TLV_SAFEBAG)
		return fail(error, outer.type == TLV_DATA ? "it is a certificate without its key"
		                                          : "it is an element of another type");
	struct span rest = outer.value;

	if (!tlv_next(&rest, &certificate))
		return fail(error, "it does not start with a certificate");
	bag->certificate = certificate_parse(
		(struct span){outer.value.bytes, outer.value.length - rest.length}, error);
	if (!bag->certificate)
		return fail_within(error, "its certificate is unusable");
	return parse_encrypted_key(rest, bag, error) &&
	       certificate_load_key(bag->certificate, error);
}

void safebag_free(struct safebag *bag)
{
	certificate_free(bag->certificate);
	X509_SIG_free(bag->encrypted_key);
}

EVP_PKEY *safebag_decrypt(const struct safebag *bag, struct span passphrase)
{
	PKCS8_PRIV_KEY_INFO *plain = PKCS8_decrypt(
		bag->encrypted_key, (const char *)passphrase.bytes, (int)passphrase.length);
	EVP_PKEY *key = plain ? EVP_PKCS82PKEY(plain) : NULL;

	PKCS8_PRIV_KEY_INFO_free(plain);
	ERR_clear_error();
	return key;
}
