#include "security/certificate.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/x509.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "ndn/uri.h"

enum { CONTENT_TYPE_KEY = 2 };
enum { FILE_MAX = 2 * NDN_PACKET_MAX }; /* room for any packet in base64 */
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
	if (parse_own_wire(certificate, wire.length, error))
		return certificate;
	free(certificate);
	return NULL;
}

struct certificate *certificate_decode(struct span content, struct error *error)
{
	uint8_t wire[FILE_MAX];
	int length = 0, tail = 0;

	if (content.length > 0 && content.bytes[0] == TLV_DATA)
		return certificate_parse(content, error);
	EVP_ENCODE_CTX *decoder = EVP_ENCODE_CTX_new();

	if (decoder)
		EVP_DecodeInit(decoder);
	bool is_base64 =
		decoder && content.length <= FILE_MAX &&
		EVP_DecodeUpdate(decoder, wire, &length, content.bytes, (int)content.length) >= 0 &&
		EVP_DecodeFinal(decoder, wire + length, &tail) == 1;

	EVP_ENCODE_CTX_free(decoder);
	if (is_base64)
		return certificate_parse((struct span){wire, (size_t)length + (size_t)tail}, error);
	fail(error, "it is neither a Data packet nor the base64 of one");
	return NULL;
}

struct certificate *certificate_read(const char *path, struct error *error)
{
	uint8_t content[FILE_MAX + 1];
	/* A named pipe must not stop the daemon. */
	int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	ssize_t length = file < 0 ? -1 : read(file, content, sizeof(content));
	int cause = errno;

	if (file >= 0)
		close(file);
	if (length < 0) {
		fail(error, "cannot read %s: %s; correct the path, or let Brink's user read it",
		     path, strerror(cause));
		return NULL;
	}
	struct error why;
	struct certificate *certificate =
		certificate_decode((struct span){content, (size_t)length}, &why);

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
