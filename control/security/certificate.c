#include "security/certificate.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/x509.h>
#include <stdlib.h>
#include <time.h>

#include "ndn/uri.h"
#include "security/key_file.h"

enum { CONTENT_TYPE_KEY = 2 };
/* The upper bound limits what one verification can cost. */
enum { RSA_BITS_MIN = 2048, RSA_BITS_MAX = 8192, CURVE_BITS_MIN = 224 };
/* How many components end a name, from KEY on. */
enum { KEY_SUFFIX = 2, UNVERSIONED_SUFFIX = 3, CERTIFICATE_SUFFIX = 4 };

struct name_text name_text(struct span name)
{
	struct name_text uri;

	name_to_uri(name, uri.text, sizeof(uri.text));
	return uri;
}

uint64_t data_content_type(const struct data *data)
{
	struct span fields, meta_info, value;
	uint64_t type;

	return tlv_find(data->wire, TLV_DATA, &fields) &&
	                       tlv_find(fields, TLV_META_INFO, &meta_info) &&
	                       tlv_find(meta_info, TLV_CONTENT_TYPE, &value) &&
	                       tlv_number(value, &type)
	               ? type
	               : 0;
}

static bool split_at_key(struct span name, unsigned suffix, struct key_name *key)
{
	static const uint8_t marker[] = {TLV_GENERIC_COMPONENT, 3, 'K', 'E', 'Y'};
	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name, ends, NAME_MAX_DEPTH);

	if (depth < suffix)
		return false;
	const uint16_t *at = &ends[depth - suffix];

	*key = (struct key_name){{name.bytes, at[KEY_SUFFIX]}, {name.bytes, at[0]}};
	return span_equal((struct span){name.bytes + at[0], (size_t)(at[1] - at[0])},
	                  (struct span){marker, sizeof(marker)});
}

bool key_name_of(struct span locator, struct key_name *key)
{
	return locator.length > 0 && (split_at_key(locator, CERTIFICATE_SUFFIX, key) ||
	                              split_at_key(locator, KEY_SUFFIX, key) ||
	                              split_at_key(locator, UNVERSIONED_SUFFIX, key));
}

static bool parse_own_wire(struct certificate *certificate, size_t length, struct error *error)
{
	struct data data;

	if (data_parse((struct span){certificate->wire, length}, &data) != PARSE_OK)
		return fail(error, "it is not a Data packet");
	certificate->name = name_span(&data.name);
	certificate->content = data.content;
	if (!split_at_key(certificate->name, CERTIFICATE_SUFFIX, &certificate->key))
		return fail(error, "its name, %s, is not IDENTITY/KEY/KEY-ID/ISSUER/VERSION",
		            name_text(certificate->name).text);
	if (data_content_type(&data) != CONTENT_TYPE_KEY || data.content.length == 0)
		return fail(error, "its content is not a key");
	if (!signature_of_data(&data, &certificate->signature))
		return fail(error, "its SignatureInfo is malformed");
	return certificate->signature.has_validity || fail(error, "it has no validity period");
}

struct certificate *certificate_parse(struct span wire, struct error *error)
{
	struct certificate *certificate = calloc(1, sizeof(*certificate) + wire.length);

	if (!certificate) {
		fail(error, "out of memory");
		return NULL;
	}
	memcpy(certificate->wire, wire.bytes, wire.length);
	certificate->wire_length = wire.length;
	if (parse_own_wire(certificate, wire.length, error))
		return certificate;
	free(certificate);
	return NULL;
}

struct certificate *certificate_decode(struct span content, struct error *error)
{
	struct key_file decoded;

	if (key_file_decode(content, TLV_DATA, &decoded))
		return certificate_parse(decoded.content, error);
	fail(error, "it is neither a Data packet nor the base64 of one");
	return NULL;
}

struct certificate *certificate_read(const char *path, struct error *error)
{
	struct key_file file;
	struct error why;

	if (!key_file_read(path, &file, error))
		return NULL;
	struct certificate *certificate = certificate_decode(file.content, &why);

	if (certificate && certificate_load_key(certificate, &why))
		return certificate;
	certificate_free(certificate);
	fail(error, "%s is not a usable certificate: %s; write one with `ndnsec cert-dump -i NAME`",
	     path, why.text);
	return NULL;
}

void certificate_free(struct certificate *certificate)
{
	if (certificate)
		EVP_PKEY_free(certificate->public_key);
	free(certificate);
}

static bool is_supported(const EVP_PKEY *key)
{
	int algorithm = EVP_PKEY_get_base_id(key), bits = EVP_PKEY_get_bits(key);

	return algorithm == EVP_PKEY_ED25519 ||
	       (algorithm == EVP_PKEY_EC && bits >= CURVE_BITS_MIN) ||
	       (algorithm == EVP_PKEY_RSA && bits >= RSA_BITS_MIN && bits <= RSA_BITS_MAX);
}

bool certificate_load_key(struct certificate *certificate, struct error *error)
{
	const uint8_t *bytes = certificate->content.bytes;

	certificate->public_key = d2i_PUBKEY(NULL, &bytes, (long)certificate->content.length);
	ERR_clear_error();
	return (certificate->public_key && is_supported(certificate->public_key)) ||
	       fail(error, "the key of %s is not ECDSA, Ed25519, or RSA of %d to %d bits",
	            name_text(certificate->name).text, RSA_BITS_MIN, RSA_BITS_MAX);
}

bool certificate_is_current(const struct certificate *certificate, int64_t now, struct error *error)
{
	struct validity validity = certificate->signature.validity;

	if (validity_includes(validity, now))
		return true;
	bool is_early = now < validity.not_before;
	time_t limit = is_early ? validity.not_before : validity.not_after;
	char date[64];
	struct tm parts;

	strftime(date, sizeof(date), "%F %T UTC", gmtime_r(&limit, &parts));
	return fail(error,
	            is_early ? "the certificate %s is not valid until %s; check the clocks"
	                     : "the certificate %s expired at %s; have a new one issued",
	            name_text(certificate->name).text, date);
}
