#include "daemon/readvertise/rib_command.h"

#include <inttypes.h>
#include <openssl/rand.h>

#include "daemon/management/parameters.h"
#include "daemon/rib.h"

enum { STATUS_TEXT_SHOWN = 200, FIRST_FAILURE_STATUS = 400 };

static void put_name(struct tlv_writer *writer, const struct rib_command *command)
{
	struct parameters parameters = {0};

	parameters_set_bytes(&parameters, PARAMETER_NAME, command->prefix);
	parameters_set(&parameters, PARAMETER_ORIGIN, ORIGIN_CLIENT);
	if (!command->is_withdrawal && command->terms.has_cost)
		parameters_set(&parameters, PARAMETER_COST, command->terms.cost);
	if (!command->is_withdrawal && command->terms.has_lifetime)
		parameters_set(&parameters, PARAMETER_EXPIRATION,
		               command->terms.lifetime / MILLISECOND);
	tlv_put_raw(writer, command->scope.bytes, command->scope.length);
	tlv_put_span(writer, TLV_GENERIC_COMPONENT, text_span("rib"));
	tlv_put_span(writer, TLV_GENERIC_COMPONENT,
	             text_span(command->is_withdrawal ? "unregister" : "register"));

	size_t component = tlv_open(writer, TLV_GENERIC_COMPONENT);

	parameters_encode(writer, &parameters);
	tlv_close(writer, component);
}

static void put_signature_info(struct tlv_writer *writer, const struct rib_command *command,
                               uint64_t nonce)
{
	size_t info = tlv_open(writer, TLV_INTEREST_SIGNATURE_INFO);

	if (command->key)
		signing_key_put_info(writer, command->key);
	else
		tlv_put_number(writer, TLV_SIGNATURE_TYPE, SIGNATURE_DIGEST);
	tlv_put(writer, TLV_SIGNATURE_NONCE, &nonce, sizeof(nonce));
	tlv_put_number(writer, TLV_SIGNATURE_TIME, command->unix_ms);
	tlv_close(writer, info);
}

/* Appends a signature over all that has been written. */
static bool put_signature_value(struct tlv_writer *writer, const struct signing_key *key)
{
	uint8_t value[SIGNATURE_MAX];
	size_t length = DIGEST_SIZE;

	if (key)
		length = signing_key_sign(key, tlv_written(writer), value);
	else
		sha256(tlv_written(writer), value);
	tlv_put(writer, TLV_INTEREST_SIGNATURE_VALUE, value, length);
	return length > 0;
}

static void put_interest(struct tlv_writer *writer, struct span name, struct span parameters,
                         uint32_t nonce, uint32_t lifetime_ms)
{
	uint8_t digest[DIGEST_SIZE];
	size_t interest = tlv_open(writer, TLV_INTEREST);
	size_t name_element = tlv_open(writer, TLV_NAME);

	sha256(parameters, digest);
	tlv_put_raw(writer, name.bytes, name.length);
	tlv_put(writer, TLV_PARAMETERS_DIGEST, digest, sizeof(digest));
	tlv_close(writer, name_element);
	tlv_put_header(writer, TLV_MUST_BE_FRESH, 0);
	tlv_put(writer, TLV_NONCE, &nonce, sizeof(nonce));
	tlv_put_number(writer, TLV_INTEREST_LIFETIME, lifetime_ms);
	tlv_put_raw(writer, parameters.bytes, parameters.length);
	tlv_close(writer, interest);
}

/*
 * The signature covers the name's components and the elements from ApplicationParameters on, so
 * those are first written side by side. The Interest's own fields then go between them.
 */
bool rib_command_encode(struct tlv_writer *writer, const struct rib_command *command,
                        struct error *error)
{
	uint8_t buffer[NDN_PACKET_MAX];
	struct tlv_writer covered = tlv_writer_on(buffer, sizeof(buffer));
	uint64_t nonces[2];

	if (RAND_bytes((uint8_t *)nonces, sizeof(nonces)) != 1)
		return fail(error, "OpenSSL has no random numbers");
	put_name(&covered, command);

	size_t name_length = covered.length;

	tlv_put_header(&covered, TLV_APPLICATION_PARAMETERS, 0);
	put_signature_info(&covered, command, nonces[0]);
	if (!put_signature_value(&covered, command->key))
		return fail(error, "OpenSSL cannot sign with the key");
	put_interest(writer, (struct span){buffer, name_length},
	             (struct span){buffer + name_length, covered.length - name_length},
	             (uint32_t)nonces[1], command->interest_lifetime_ms);
	return !(covered.overflow || writer->overflow) ||
	       fail(error, "the command does not fit in a packet; use a shorter name");
}

bool rib_command_succeeded(struct span content, struct error *error)
{
	struct span response, code, text = {0};
	uint64_t status;
	char shown[STATUS_TEXT_SHOWN + 1] = "";

	if (!tlv_find(content, NFD_CONTROL_RESPONSE, &response) ||
	    !tlv_find(response, NFD_STATUS_CODE, &code) || !tlv_number(code, &status))
		return fail(error, "the reply is not a ControlResponse");
	/* NLSR has more than one kind of success, such as 204 for a prefix that it knew. */
	if (status < FIRST_FAILURE_STATUS)
		return true;
	tlv_find(response, NFD_STATUS_TEXT, &text);
	for (size_t i = 0; i < LESSER(text.length, STATUS_TEXT_SHOWN); i++)
		shown[i] =
			(char)(text.bytes[i] >= ' ' && text.bytes[i] <= '~' ? text.bytes[i] : '?');
	return fail(error, "refused with %" PRIu64 " (%s)", status, shown);
}
