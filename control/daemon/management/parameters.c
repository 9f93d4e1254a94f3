#include "daemon/management/parameters.h"

enum form { FORM_NUMBER, FORM_TEXT, FORM_NAME, FORM_WRAPPED_NAME };

static const struct {
	uint32_t type;
	enum form form;
} fields[PARAMETER_KINDS] = {
	[PARAMETER_NAME] = {TLV_NAME, FORM_NAME},
	[PARAMETER_FACE_ID] = {NFD_FACE_ID},
	[PARAMETER_URI] = {NFD_URI, FORM_TEXT},
	[PARAMETER_LOCAL_URI] = {NFD_LOCAL_URI, FORM_TEXT},
	[PARAMETER_ORIGIN] = {NFD_ORIGIN},
	[PARAMETER_COST] = {NFD_COST},
	[PARAMETER_CAPACITY] = {NFD_CAPACITY},
	[PARAMETER_COUNT] = {NFD_COUNT},
	[PARAMETER_FLAGS] = {NFD_FLAGS},
	[PARAMETER_MASK] = {NFD_MASK},
	[PARAMETER_STRATEGY] = {NFD_STRATEGY, FORM_WRAPPED_NAME},
	[PARAMETER_EXPIRATION] = {NFD_EXPIRATION},
	[PARAMETER_PERSISTENCY] = {NFD_PERSISTENCY},
	[PARAMETER_MARKING_INTERVAL] = {NFD_MARKING_INTERVAL},
	[PARAMETER_MARKING_THRESHOLD] = {NFD_MARKING_THRESHOLD},
	[PARAMETER_MTU] = {NFD_MTU},
};

static bool is_printable(struct span text)
{
	for (size_t i = 0; i < text.length; i++)
		if (text.bytes[i] < ' ' || text.bytes[i] > '~')
			return false;
	return true;
}

static bool is_name(struct span components)
{
	struct name name;

	/* One that is too deep is refused later, with a better reason. */
	return components.length == 0 || name_parse(components, &name) != PARSE_MALFORMED;
}

static bool read_field(struct parameters *parameters, enum parameter which, struct span value)
{
	enum form form = fields[which].form;

	if (form == FORM_NUMBER) {
		parameters_set(parameters, which, 0);
		return tlv_number(value, &parameters->numbers[which]);
	}
	if (form == FORM_WRAPPED_NAME && !tlv_find(value, TLV_NAME, &value))
		return false;
	parameters_set_bytes(parameters, which, value);
	return form == FORM_TEXT ? is_printable(value) : is_name(value);
}

bool parameters_parse(struct span element, struct parameters *parameters)
{
	struct tlv outer;
	struct tlv field;

	*parameters = (struct parameters){0};
	if (!tlv_next(&element, &outer) || outer.type != NFD_CONTROL_PARAMETERS ||
	    element.length > 0)
		return false;
	/* Like NFD, it skips what it does not know, and takes the first of a repeated field. */
	while (tlv_next(&outer.value, &field))
		for (enum parameter which = 0; which < PARAMETER_KINDS; which++)
			if (fields[which].type == field.type &&
			    !(parameters->present & 1U << which) &&
			    !read_field(parameters, which, field.value))
				return false;
	return outer.value.length == 0;
}

void parameters_encode(struct tlv_writer *writer, const struct parameters *parameters)
{
	size_t outer = tlv_open(writer, NFD_CONTROL_PARAMETERS);

	for (enum parameter which = 0; which < PARAMETER_KINDS; which++) {
		uint32_t type = fields[which].type;

		if (!(parameters->present & 1U << which))
			continue;
		if (fields[which].form == FORM_NUMBER) {
			tlv_put_number(writer, type, parameters->numbers[which]);
		} else if (fields[which].form == FORM_WRAPPED_NAME) {
			size_t wrapper = tlv_open(writer, type);

			tlv_put_span(writer, TLV_NAME, parameters->bytes[which]);
			tlv_close(writer, wrapper);
		} else {
			tlv_put_span(writer, type, parameters->bytes[which]);
		}
	}
	tlv_close(writer, outer);
}

void response_encode(struct tlv_writer *writer, unsigned status, const char *text,
                     const struct parameters *body)
{
	size_t response = tlv_open(writer, NFD_CONTROL_RESPONSE);

	tlv_put_number(writer, NFD_STATUS_CODE, status);
	tlv_put_span(writer, NFD_STATUS_TEXT, text_span(text));
	if (body)
		parameters_encode(writer, body);
	tlv_close(writer, response);
}

/* The name ends in the digest of everything from ApplicationParameters on. */
static bool is_signed_in_fields(const struct interest *interest, struct span digest)
{
	struct span wire = interest->wire;
	struct span value;
	struct tlv packet;
	struct tlv field;
	uint8_t expected[DIGEST_SIZE];

	if (!tlv_next(&wire, &packet))
		return false;
	struct span covered = packet.value;

	while (tlv_next(&packet.value, &field) && field.type != TLV_APPLICATION_PARAMETERS)
		covered = packet.value;
	sha256(covered, expected);
	return span_equal(digest, (struct span){expected, sizeof(expected)}) &&
	       tlv_find(covered, TLV_INTEREST_SIGNATURE_INFO, &value) &&
	       tlv_find(covered, TLV_INTEREST_SIGNATURE_VALUE, &value);
}

/* The name ends in a time, a nonce, SignatureInfo and SignatureValue. */
static bool is_signed_in_name(struct span components)
{
	struct tlv parts[4];
	struct span value;

	for (size_t i = 0; i < COUNT_OF(parts); i++)
		if (!tlv_next(&components, &parts[i]))
			return false;
	return tlv_find(parts[2].value, TLV_SIGNATURE_INFO, &value) &&
	       tlv_find(parts[3].value, TLV_SIGNATURE_VALUE, &value);
}

bool command_is_signed(const struct interest *interest, struct span after_parameters)
{
	struct span digest;

	return is_signed_in_name(after_parameters) ||
	       (tlv_find(after_parameters, TLV_PARAMETERS_DIGEST, &digest) &&
	        is_signed_in_fields(interest, digest));
}
