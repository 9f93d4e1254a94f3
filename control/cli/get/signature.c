#include "cli/get/signature.h"

enum { DIGEST_SHA256 = 0 };

enum signature_check signature_check(const struct data *data)
{
	struct span wire = data->wire, info, type_field;
	struct tlv packet = {0}, field = {0};
	uint64_t type;

	tlv_next(&wire, &packet);

	struct span rest = packet.value;

	while (tlv_next(&rest, &field) && field.type != TLV_SIGNATURE_INFO)
		;
	info = field.value;
	if (!tlv_find(info, TLV_SIGNATURE_TYPE, &type_field) || !tlv_number(type_field, &type))
		return SIGNATURE_BAD_DIGEST;
	if (type != DIGEST_SHA256)
		return SIGNATURE_NEEDS_KEY;

	uint8_t digest[DIGEST_SIZE];
	struct span value;

	sha256((struct span){packet.value.bytes, packet.value.length - rest.length}, digest);
	return tlv_find(rest, TLV_SIGNATURE_VALUE, &value) &&
	                       span_equal(value, (struct span){digest, sizeof(digest)})
	               ? SIGNATURE_GOOD_DIGEST
	               : SIGNATURE_BAD_DIGEST;
}
