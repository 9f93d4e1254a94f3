#include "client/registration.h"

#include <inttypes.h>

#include "common/random.h"
#include "ndn/uri.h"

enum {
	TLV_SIGNATURE_NONCE = 38,
	TLV_SIGNATURE_TIME = 40,
	TLV_CONTROL_RESPONSE = 101,
	TLV_STATUS_CODE = 102,
	TLV_STATUS_TEXT = 103,
	TLV_CONTROL_PARAMETERS = 104,
	STATUS_OK = 200,
	COMMAND_MAX = NDN_PACKET_MAX,
};

static const char *register_uri(bool is_local)
{
	return is_local ? "/localhost/nfd/rib/register" : "/localhop/nfd/rib/register";
}

static struct span register_fields(struct span prefix, uint8_t bytes[COMMAND_MAX])
{
	struct tlv_writer fields = tlv_writer_on(bytes, COMMAND_MAX);
	tlv_put(&fields, TLV_NAME, prefix.bytes, prefix.length);
	return tlv_written(&fields);
}

static void put_command_name(struct tlv_writer *writer, const char *command_uri, struct span fields)
{
	name_from_uri(writer, command_uri);
	size_t component = tlv_open(writer, TLV_GENERIC_COMPONENT);
	tlv_put(writer, TLV_CONTROL_PARAMETERS, fields.bytes, fields.length);
	tlv_close(writer, component);
}

void management_command_encode(struct tlv_writer *writer, const char *command_uri,
                               struct span fields, uint64_t unix_time)
{
	uint8_t bytes[COMMAND_MAX], digest[DIGEST_SIZE];
	uint64_t nonce = mix64(unix_time);
	struct tlv_writer parts = tlv_writer_on(bytes, sizeof(bytes));
	put_command_name(&parts, command_uri, fields);
	size_t name_length = parts.length;

	tlv_put_header(&parts, TLV_APPLICATION_PARAMETERS, 0);
	size_t info = tlv_open(&parts, TLV_INTEREST_SIGNATURE_INFO);
	tlv_put_number(&parts, TLV_SIGNATURE_TYPE, 0);
	tlv_put(&parts, TLV_SIGNATURE_NONCE, &nonce, sizeof(nonce));
	tlv_put_number(&parts, TLV_SIGNATURE_TIME, unix_time / MILLISECOND);
	tlv_close(&parts, info);
	sha256(tlv_written(&parts), digest);
	tlv_put(&parts, TLV_INTEREST_SIGNATURE_VALUE, digest, sizeof(digest));
	struct span parameters = {bytes + name_length, parts.length - name_length};
	sha256(parameters, digest);

	size_t interest = tlv_open(writer, TLV_INTEREST);
	size_t name = tlv_open(writer, TLV_NAME);
	tlv_put_raw(writer, bytes, name_length);
	tlv_put(writer, TLV_PARAMETERS_DIGEST, digest, sizeof(digest));
	tlv_close(writer, name);
	tlv_put(writer, TLV_NONCE, &nonce, sizeof(uint32_t));
	tlv_put_raw(writer, parameters.bytes, parameters.length);
	tlv_close(writer, interest);
	writer->overflow |= parts.overflow;
}

void registration_encode(struct tlv_writer *writer, struct span prefix, bool is_local,
                         uint64_t unix_time)
{
	uint8_t fields[COMMAND_MAX];
	management_command_encode(writer, register_uri(is_local), register_fields(prefix, fields),
	                          unix_time);
}

static bool answers_command(const struct data *data, struct span prefix, bool is_local)
{
	uint8_t bytes[COMMAND_MAX], fields[COMMAND_MAX];
	struct tlv_writer command = tlv_writer_on(bytes, sizeof(bytes));
	put_command_name(&command, register_uri(is_local), register_fields(prefix, fields));
	return name_starts_with(name_span(&data->name), tlv_written(&command));
}

bool management_response_read(const struct data *data, struct error *error)
{
	struct span response, code, text = {(const uint8_t *)"", 0};
	uint64_t status;
	if (!tlv_find(data->content, TLV_CONTROL_RESPONSE, &response) ||
	    !tlv_find(response, TLV_STATUS_CODE, &code) || !tlv_number(code, &status))
		return fail(error, "the answer cannot be read");
	tlv_find(response, TLV_STATUS_TEXT, &text);
	return status == STATUS_OK || fail(error, "%.*s (status %" PRIu64 ")", (int)text.length,
	                                   (const char *)text.bytes, status);
}

enum registration_answer registration_read(const struct data *data, struct span prefix,
                                           struct error *error)
{
	if (!answers_command(data, prefix, true) && !answers_command(data, prefix, false))
		return REGISTRATION_UNRELATED;
	return management_response_read(data, error) ? REGISTRATION_ACCEPTED : REGISTRATION_REFUSED;
}
