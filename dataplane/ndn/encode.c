/* Encodes and rewrites Interests and Data, as declared in packet.h. */
#include "ndn/packet.h"

void interest_encode(struct tlv_writer *writer, const struct interest_spec *spec)
{
	size_t packet = tlv_open(writer, TLV_INTEREST);

	tlv_put(writer, TLV_NAME, spec->name.bytes, spec->name.length);
	if (spec->can_be_prefix)
		tlv_put_header(writer, TLV_CAN_BE_PREFIX, 0);
	if (spec->must_be_fresh)
		tlv_put_header(writer, TLV_MUST_BE_FRESH, 0);
	if (spec->hint.length > 0)
		tlv_put(writer, TLV_FORWARDING_HINT, spec->hint.bytes, spec->hint.length);
	tlv_put(writer, TLV_NONCE, &spec->nonce, sizeof(spec->nonce));
	if (spec->lifetime_ms > 0)
		tlv_put_number(writer, TLV_INTEREST_LIFETIME, spec->lifetime_ms);
	if (spec->hop_limit > 0)
		tlv_put(writer, TLV_HOP_LIMIT, &spec->hop_limit, sizeof(spec->hop_limit));
	tlv_close(writer, packet);
}

void data_encode(struct tlv_writer *writer, const struct data_spec *spec)
{
	static const uint8_t digest_sha256[] = {TLV_SIGNATURE_TYPE, 1, 0};
	uint8_t signature[DIGEST_SIZE] = {0};
	size_t packet = tlv_open(writer, TLV_DATA);

	tlv_put(writer, TLV_NAME, spec->name.bytes, spec->name.length);
	if (spec->is_nack || spec->freshness_ms > 0 || spec->final_block.length > 0) {
		size_t meta_info = tlv_open(writer, TLV_META_INFO);
		if (spec->is_nack)
			tlv_put_number(writer, TLV_CONTENT_TYPE, CONTENT_TYPE_NACK);
		if (spec->freshness_ms > 0)
			tlv_put_number(writer, TLV_FRESHNESS_PERIOD, spec->freshness_ms);
		if (spec->final_block.length > 0)
			tlv_put(writer, TLV_FINAL_BLOCK_ID, spec->final_block.bytes,
			        spec->final_block.length);
		tlv_close(writer, meta_info);
	}
	tlv_put(writer, TLV_CONTENT, spec->content.bytes, spec->content.length);
	tlv_put(writer, TLV_SIGNATURE_INFO, digest_sha256, sizeof(digest_sha256));
	if (!spec->skip_signature)
		sha256((struct span){writer->bytes + packet, writer->length - packet}, signature);
	tlv_put(writer, TLV_SIGNATURE_VALUE, signature, spec->skip_signature ? 0 : DIGEST_SIZE);
	tlv_close(writer, packet);
}

void interest_rewrite(struct tlv_writer *writer, const struct interest *interest, uint32_t nonce,
                      uint32_t lifetime_ms, uint8_t default_hop_limit)
{
	struct span outer = interest->wire;
	struct tlv field = {0};
	size_t packet = tlv_open(writer, TLV_INTEREST);

	tlv_next(&outer, &field);
	struct span rest = field.value;
	struct span tail = rest;

	/* Copy the fields that belong before the Nonce. */
	while (tlv_next(&rest, &field)) {
		if (field.type == TLV_HOP_LIMIT || field.type == TLV_APPLICATION_PARAMETERS ||
		    field.type == TLV_INTEREST_SIGNATURE_INFO ||
		    field.type == TLV_INTEREST_SIGNATURE_VALUE)
			break;
		bool left_out = field.type == TLV_NONCE || field.type == TLV_INTEREST_LIFETIME ||
		                (field.type == TLV_FORWARDING_HINT && interest->hint.length == 0);
		if (!left_out)
			tlv_put_raw(writer, tail.bytes, tail.length - rest.length);
		tail = rest;
	}
	tlv_put(writer, TLV_NONCE, &nonce, sizeof(nonce));
	if (lifetime_ms != INTEREST_DEFAULT_LIFETIME_MS)
		tlv_put_number(writer, TLV_INTEREST_LIFETIME, lifetime_ms);
	if (default_hop_limit > 0 && interest->hop_limit_at == 0)
		tlv_put(writer, TLV_HOP_LIMIT, &default_hop_limit, sizeof(default_hop_limit));
	tlv_put_raw(writer, tail.bytes, tail.length);
	tlv_close(writer, packet);
}
