#include "security/announcement.h"

#include "security/certificate.h"

enum { CONTENT_TYPE_ANNOUNCEMENT = 5, TLV_EXPIRATION_PERIOD = 109, SUFFIX_COMPONENTS = 3 };

static bool parse_name(const struct name *name, struct span *prefix)
{
	uint16_t ends[NAME_MAX_DEPTH + 1];
	unsigned depth = name_prefix_lengths(name_span(name), ends, NAME_MAX_DEPTH);
	struct tlv keyword, version;
	uint64_t number;

	if (depth < SUFFIX_COMPONENTS || name->segment_style == SEGMENT_NONE)
		return false;
	*prefix = (struct span){name->bytes, ends[depth - SUFFIX_COMPONENTS]};
	struct span suffix = {name->bytes + prefix->length, name->length - prefix->length};

	return tlv_next(&suffix, &keyword) && keyword.type == TLV_KEYWORD_COMPONENT &&
	       span_equal(keyword.value, (struct span){(const uint8_t *)"PA", 2}) &&
	       tlv_next(&suffix, &version) && version.type == TLV_VERSION &&
	       tlv_number(version.value, &number);
}

static bool parse_content(struct span fields, struct announcement *announcement)
{
	bool has_expiration = false;
	struct tlv field;

	announcement->validity = (struct validity){0, INT64_MAX / 1000 - 1};
	while (tlv_next(&fields, &field)) {
		if (field.type == TLV_EXPIRATION_PERIOD)
			has_expiration = tlv_number(field.value, &announcement->expiration_ms);
		else if (field.type == TLV_VALIDITY_PERIOD
		                 ? !validity_parse(field.value, &announcement->validity)
		                 : tlv_is_critical(field.type))
			return false;
	}
	return has_expiration && fields.length == 0;
}

static bool find_data(const struct interest *command, struct data *data)
{
	struct signature signature;
	struct span rest;
	struct tlv element;

	if (!signature_of_interest(command, &signature) ||
	    !tlv_find(signature.covered[1], TLV_APPLICATION_PARAMETERS, &rest))
		return false;
	for (const uint8_t *at = rest.bytes; tlv_next(&rest, &element); at = rest.bytes)
		if (element.type == TLV_DATA)
			return data_parse((struct span){at, (size_t)(rest.bytes - at)}, data) ==
			       PARSE_OK;
	return false;
}

bool announcement_parse(const struct interest *command, struct announcement *announcement,
                        struct error *error)
{
	struct data data;

	if (!find_data(command, &data))
		return fail(error, "the command must be a signed Interest whose "
		                   "ApplicationParameters hold a prefix announcement");
	if (!parse_name(&data.name, &announcement->prefix) ||
	    data_content_type(&data) != CONTENT_TYPE_ANNOUNCEMENT)
		return fail(error, "an announcement must be named PREFIX/32=PA/VERSION/SEGMENT, "
		                   "and have ContentType 5");
	if (!parse_content(data.content, announcement))
		return fail(error, "an announcement must hold an ExpirationPeriod, and beside it "
		                   "only a ValidityPeriod");
	return signature_of_data(&data, &announcement->signature) ||
	       fail(error, "the announcement's SignatureInfo is malformed");
}

uint64_t announcement_lifetime_ms(const struct announcement *announcement, uint64_t now_ms)
{
	if (!validity_includes(announcement->validity, (int64_t)(now_ms / 1000)))
		return 0;
	uint64_t left = (uint64_t)(announcement->validity.not_after + 1) * 1000 - now_ms;

	return LESSER(announcement->expiration_ms, left);
}
