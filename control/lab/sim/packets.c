#include "lab/sim/packets.h"

#include <endian.h>

enum { OBJECT_NAME_SIZE = ORIGIN_PREFIX_SIZE + 2 + sizeof(uint64_t), SEGMENT_SIZE_MAX = 10 };

void put_origin_prefix(struct tlv_writer *writer, uint32_t origin)
{
	uint32_t value = htobe32(origin);

	tlv_put(writer, TLV_GENERIC_COMPONENT, &value, sizeof(value));
}

void put_interest(struct tlv_writer *writer, uint32_t origin, struct segment_id id, uint32_t nonce,
                  uint64_t lifetime)
{
	uint8_t bytes[OBJECT_NAME_SIZE + SEGMENT_SIZE_MAX];
	struct tlv_writer name = tlv_writer_on(bytes, sizeof(bytes));
	uint64_t object = htobe64(id.object);

	put_origin_prefix(&name, origin);
	tlv_put(&name, TLV_VERSION, &object, sizeof(object));
	name_put_segment(&name, SEGMENT_CURRENT, id.segment);
	interest_encode(writer, &(struct interest_spec){
					.name = tlv_written(&name),
					.nonce = nonce,
					.lifetime_ms = (uint32_t)(lifetime / MILLISECOND),
				});
}

void put_data(struct tlv_writer *writer, struct span name, uint32_t segments, size_t payload)
{
	static const uint8_t zeroes[PAYLOAD_MAX];
	uint8_t bytes[SEGMENT_SIZE_MAX];
	struct tlv_writer final_block = tlv_writer_on(bytes, sizeof(bytes));

	name_put_segment(&final_block, SEGMENT_CURRENT, segments - 1);
	data_encode(writer, &(struct data_spec){
				    .name = name,
				    .content = {zeroes, payload},
				    .final_block = tlv_written(&final_block),
				    .skip_signature = true,
			    });
}

bool read_segment_id(const struct name *name, struct segment_id *id)
{
	uint64_t object;

	if (name->object_length != OBJECT_NAME_SIZE || name->segment_style != SEGMENT_CURRENT)
		return false;
	memcpy(&object, name->bytes + OBJECT_NAME_SIZE - sizeof(object), sizeof(object));
	*id = (struct segment_id){be64toh(object), (uint32_t)LESSER(name->segment, UINT32_MAX)};
	return true;
}

bool read_reply_id(enum packet_kind kind, struct span packet, struct segment_id *id)
{
	struct interest interest;
	struct data data;

	if (kind == PACKET_DATA)
		return data_parse(packet, &data) == PARSE_OK && read_segment_id(&data.name, id);
	return kind == PACKET_NACK && interest_parse(packet, &interest) == PARSE_OK &&
	       read_segment_id(&interest.name, id);
}
