#include "security/signature.h"

#include <ctype.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <time.h>

enum { TLV_NOT_BEFORE = 254, TLV_NOT_AFTER = 255 };

/* The older format ends the name with these. */
enum { OLD_TIME, OLD_NONCE, OLD_INFO, OLD_VALUE, OLD_COMPONENTS };

/* The form is 20301231T235959, in UTC. */
static bool parse_time(struct span text, int64_t *seconds)
{
	char given[sizeof("YYYYMMDDThhmmss")] = "";
	struct tm parts = {0};

	if (text.length != sizeof(given) - 1)
		return false;
	memcpy(given, text.bytes, text.length);
	for (size_t i = 0; i < text.length; i++)
		if (!isdigit(text.bytes[i]) && i != strlen("YYYYMMDD"))
			return false;
	const char *end = strptime(given, "%Y%m%dT%H%M%S", &parts);

	*seconds = timegm(&parts);
	return end && *end == '\0';
}

bool validity_parse(struct span fields, struct validity *validity)
{
	struct span first, last;

	return tlv_find(fields, TLV_NOT_BEFORE, &first) && tlv_find(fields, TLV_NOT_AFTER, &last) &&
	       parse_time(first, &validity->not_before) && parse_time(last, &validity->not_after);
}

/* A locator may hold a key's digest instead, which names nothing that could be fetched. */
static bool parse_key_locator(struct span value, struct signature *signature)
{
	struct span components;
	struct name name;

	if (!tlv_find(value, TLV_NAME, &components) || components.length == 0)
		return true;
	if (name_parse(components, &name) != PARSE_OK)
		return false;
	signature->key_locator = name_base(&name);
	return true;
}

static bool parse_info_field(struct tlv field, struct signature *signature)
{
	switch (field.type) {
	case TLV_KEY_LOCATOR:
		return parse_key_locator(field.value, signature);
	case TLV_SIGNATURE_TIME:
		return tlv_number(field.value, &signature->time_ms);
	case TLV_VALIDITY_PERIOD:
		signature->has_validity = true;
		return validity_parse(field.value, &signature->validity);
	default:
		return !tlv_is_critical(field.type);
	}
}

static bool parse_info(struct span fields, struct signature *signature)
{
	struct tlv field;

	if (!tlv_next(&fields, &field) || field.type != TLV_SIGNATURE_TYPE ||
	    !tlv_number(field.value, &signature->type))
		return false;
	while (tlv_next(&fields, &field))
		if (!parse_info_field(field, signature))
			return false;
	return fields.length == 0;
}

/* A packet's fields, from the first of type `first` up to its signature's value, are signed. */
static bool parse_fields(struct span wire, uint32_t first, uint32_t info_type, uint32_t value_type,
                         struct signature *signature)
{
	const uint8_t *start = NULL;
	struct tlv packet, field;
	struct span info;

	if (!tlv_next(&wire, &packet))
		return false;
	for (const uint8_t *at = packet.value.bytes; tlv_next(&packet.value, &field);
	     at = packet.value.bytes) {
		if (!start && field.type == first)
			start = at;
		if (!start || field.type != value_type)
			continue;
		signature->covered[1] = (struct span){start, (size_t)(at - start)};
		signature->value = field.value;
		return tlv_find(signature->covered[1], info_type, &info) &&
		       parse_info(info, signature);
	}
	return false;
}

bool signature_of_data(const struct data *data, struct signature *signature)
{
	*signature = (struct signature){0};
	return parse_fields(data->wire, TLV_NAME, TLV_SIGNATURE_INFO, TLV_SIGNATURE_VALUE,
	                    signature);
}

static struct tlv component_at(struct span name, const uint16_t *ends, unsigned index)
{
	struct span rest = {name.bytes + ends[index], name.length - ends[index]};
	struct tlv component = {0};

	tlv_next(&rest, &component);
	return component;
}

bool signature_of_interest(const struct interest *interest, struct signature *signature)
{
	struct span name = name_base(&interest->name), info;
	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name, ends, NAME_MAX_DEPTH);

	if (depth == 0)
		return false;
	/* Either way, all of the name is signed but its last component. */
	*signature = (struct signature){.covered = {{name.bytes, ends[depth - 1]}}};
	if (component_at(name, ends, depth - 1).type == TLV_PARAMETERS_DIGEST)
		return parse_fields(interest->wire, TLV_APPLICATION_PARAMETERS,
		                    TLV_INTEREST_SIGNATURE_INFO, TLV_INTEREST_SIGNATURE_VALUE,
		                    signature);
	if (depth < OLD_COMPONENTS)
		return false;
	unsigned base = depth - OLD_COMPONENTS;

	return tlv_find(component_at(name, ends, base + OLD_INFO).value, TLV_SIGNATURE_INFO,
	                &info) &&
	       parse_info(info, signature) &&
	       tlv_find(component_at(name, ends, base + OLD_VALUE).value, TLV_SIGNATURE_VALUE,
	                &signature->value) &&
	       tlv_number(component_at(name, ends, base + OLD_TIME).value, &signature->time_ms);
}

static bool fits_key(uint64_t type, const EVP_PKEY *key)
{
	int algorithm = EVP_PKEY_get_base_id(key);

	return (type == SIGNATURE_ECDSA && algorithm == EVP_PKEY_EC) ||
	       (type == SIGNATURE_RSA && algorithm == EVP_PKEY_RSA) ||
	       (type == SIGNATURE_ED25519 && algorithm == EVP_PKEY_ED25519);
}

bool signature_verify(const struct signature *signature, EVP_PKEY *key)
{
	/* Ed25519 takes its message in one piece. */
	uint8_t bytes[NDN_PACKET_MAX];
	struct tlv_writer message = tlv_writer_on(bytes, sizeof(bytes));

	for (size_t i = 0; i < COUNT_OF(signature->covered); i++)
		if (signature->covered[i].length > 0)
			tlv_put_raw(&message, signature->covered[i].bytes,
			            signature->covered[i].length);
	if (message.overflow || !fits_key(signature->type, key))
		return false;
	const EVP_MD *digest = signature->type == SIGNATURE_ED25519 ? NULL : EVP_sha256();
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	bool is_right = context && EVP_DigestVerifyInit(context, NULL, digest, NULL, key) == 1 &&
	                EVP_DigestVerify(context, signature->value.bytes, signature->value.length,
	                                 bytes, message.length) == 1;

	EVP_MD_CTX_free(context);
	ERR_clear_error();
	return is_right;
}
