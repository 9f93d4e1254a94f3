#include "gen/registration.h"

#include <inttypes.h>

#include "common/random.h"
#include "gen/traffic.h"
#include "ndn/uri.h"

enum {
	TLV_SIGNATURE_NONCE = 38,
	TLV_SIGNATURE_TIME = 40,
	TLV_CONTROL_RESPONSE = 101,
	TLV_STATUS_CODE = 102,
	TLV_STATUS_TEXT = 103,
	TLV_CONTROL_PARAMETERS = 104,
	STATUS_OK = 200,
	COMMAND_MAX = TRAFFIC_PREFIX_MAX + 128,
};

static void put_command_name(struct tlv_writer *writer, struct span prefix, bool is_local)
{
	name_from_uri(writer,
	              is_local ? "/localhost/nfd/rib/register" : "/localhop/nfd/rib/register");
	size_t component = tlv_open(writer, TLV_GENERIC_COMPONENT);
	size_t parameters = tlv_open(writer, TLV_CONTROL_PARAMETERS);
	tlv_put(writer, TLV_NAME, prefix.bytes, prefix.length);
	tlv_close(writer, parameters);
	tlv_close(writer, component);
}

void registration_encode(struct tlv_writer *writer, struct span prefix, bool is_local,
                         uint64_t unix_time)
{
	uint8_t bytes[COMMAND_MAX], digest[DIGEST_SIZE];
	uint64_t nonce = mix64(unix_time);
	struct tlv_writer parts = tlv_writer_on(bytes, sizeof(bytes));
	put_command_name(&parts, prefix, is_local);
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
}

static bool answers_command(const struct data *data, struct span prefix, bool is_local)
{
	uint8_t bytes[COMMAND_MAX];
	struct tlv_writer command = tlv_writer_on(bytes, sizeof(bytes));
	put_command_name(&command, prefix, is_local);
	return name_starts_with(name_span(&data->name), tlv_written(&command));
}

enum registration_answer registration_read(const struct data *data, struct span prefix,
                                           struct error *error)
{
	if (!answers_command(data, prefix, true) && !answers_command(data, prefix, false))
		return REGISTRATION_UNRELATED;

	struct span response, code, text = {(const uint8_t *)"", 0};
	uint64_t status;
	if (!tlv_find(data->content, TLV_CONTROL_RESPONSE, &response) ||
	    !tlv_find(response, TLV_STATUS_CODE, &code) || !tlv_number(code, &status)) {
		fail(error, "the answer cannot be read");
		return REGISTRATION_REFUSED;
	}
	if (status == STATUS_OK)
		return REGISTRATION_ACCEPTED;
	tlv_find(response, TLV_STATUS_TEXT, &text);
	fail(error, "%.*s (status %" PRIu64 ")", (int)text.length, (const char *)text.bytes,
	     status);
	return REGISTRATION_REFUSED;
}
