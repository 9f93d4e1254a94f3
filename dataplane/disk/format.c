/* Encodes, checks and recovers the on-disk structures of format.h. */
#include "disk/format.h"

#include <xxhash.h>
#if __has_include(<xxh_x86dispatch.h>) && defined(__x86_64__)
#include <xxh_x86dispatch.h> /* the processor's widest vectors */
#endif

#include "io/net/wire.h"

#define MAGIC "BRINKDSK"

enum {
	MAGIC_SIZE = sizeof(MAGIC) - 1,
	VERSION_AT = 8,
	REGIONS_AT = 12,
	ID_AT = 16,
	SUPERBLOCK = 24
};
enum { SALT_AT = 8, OPENED_AT = 16, WRITTEN_AT = 24, SUMMARY_AT = 32, REGION_HEADER = 40 };
enum { FRESH_AT = 8, LATENCY_AT = 16, DELAY_AT = 20, LENGTH_AT = 24, PREFIX_AT = 26 };
enum { ENTRY_LENGTH_AT = 4, ENTRY_PREFIX_AT = 6, ENTRY_FRESH_AT = 8, SHARED_AT = 16, REST_AT = 18 };

size_t disk_seal(uint8_t *bytes, size_t length, uint64_t salt)
{
	store_be64(bytes + length, XXH3_64bits_withSeed(bytes, length, salt));
	return length + DISK_CHECKSUM;
}

bool disk_is_sealed(const uint8_t *bytes, size_t sealed_length, uint64_t salt)
{
	size_t length = sealed_length - DISK_CHECKSUM;

	return load_be64(bytes + length) == XXH3_64bits_withSeed(bytes, length, salt);
}

void superblock_put(uint8_t block[DISK_BLOCK], const struct superblock *superblock)
{
	memset(block, 0, DISK_BLOCK);
	memcpy(block, MAGIC, MAGIC_SIZE);
	store_be32(block + VERSION_AT, DISK_VERSION);
	store_be32(block + REGIONS_AT, superblock->regions);
	store_be64(block + ID_AT, superblock->id);
	disk_seal(block, SUPERBLOCK, 0);
}

enum superblock_status superblock_read(const uint8_t block[DISK_BLOCK],
                                       struct superblock *superblock)
{
	if (memcmp(block, MAGIC, MAGIC_SIZE) != 0)
		return SUPERBLOCK_FOREIGN;
	if (!disk_is_sealed(block, SUPERBLOCK + DISK_CHECKSUM, 0))
		return SUPERBLOCK_DAMAGED;
	*superblock = (struct superblock){load_be32(block + VERSION_AT),
	                                  load_be32(block + REGIONS_AT), load_be64(block + ID_AT)};
	return superblock->version == DISK_VERSION ? SUPERBLOCK_OK : SUPERBLOCK_LATER;
}

void region_header_put(uint8_t block[DISK_BLOCK], const struct region_header *header,
                       uint64_t disk_id, uint32_t region)
{
	memset(block, 0, DISK_BLOCK);
	store_be64(block, header->sequence);
	store_be64(block + SALT_AT, header->salt);
	store_be64(block + OPENED_AT, header->opened_at);
	store_be64(block + WRITTEN_AT, header->written_that_day);
	store_be32(block + SUMMARY_AT, header->summary_offset);
	store_be32(block + SUMMARY_AT + 4, header->summary_length);
	disk_seal(block, REGION_HEADER, disk_id + region);
}

bool region_header_read(const uint8_t block[DISK_BLOCK], struct region_header *header,
                        uint64_t disk_id, uint32_t region)
{
	*header = (struct region_header){
		.sequence = load_be64(block),
		.salt = load_be64(block + SALT_AT),
		.opened_at = load_be64(block + OPENED_AT),
		.written_that_day = load_be64(block + WRITTEN_AT),
		.summary_offset = load_be32(block + SUMMARY_AT),
		.summary_length = load_be32(block + SUMMARY_AT + 4),
	};
	if (!disk_is_sealed(block, REGION_HEADER + DISK_CHECKSUM, disk_id + region) ||
	    header->sequence == 0 || header->sequence > INT64_MAX)
		return false;
	if (header->summary_offset == 0)
		return header->summary_length == 0;
	return header->summary_offset % DISK_BLOCK == 0 &&
	       header->summary_length >= DISK_CHECKSUM &&
	       (uint64_t)header->summary_offset + header->summary_length <= REGION_SIZE;
}

static uint64_t record_checksum(const uint8_t *record, size_t wire_length, uint64_t seed)
{
	return XXH3_64bits_withSeed(record + DISK_CHECKSUM,
	                            RECORD_HEAD - DISK_CHECKSUM + wire_length, seed);
}

void record_put(uint8_t *out, const struct record *record, uint64_t salt, uint32_t offset)
{
	size_t length = record->wire.length;

	memset(out + record_size(length) - RECORD_ALIGNMENT, 0, RECORD_ALIGNMENT);
	store_be64(out + FRESH_AT, record->fresh_until);
	store_be32(out + LATENCY_AT, record->cost.latency_us);
	store_be32(out + DELAY_AT, record->cost.delay);
	store_be16(out + LENGTH_AT, length);
	store_be16(out + PREFIX_AT, record->prefix_length);
	memcpy(out + RECORD_HEAD, record->wire.bytes, length);
	store_be64(out, record_checksum(out, length, salt + offset));
}

bool record_read(struct span bytes, struct record *record, uint64_t salt, uint32_t offset)
{
	const uint8_t *at = bytes.bytes;

	if (bytes.length < RECORD_HEAD)
		return false;

	struct span wire = {at + RECORD_HEAD, load_be16(at + LENGTH_AT)};
	struct span rest = wire;
	struct tlv packet;

	/* Cheap checks come before the checksum, since recovery tries every offset. */
	if (wire.length > LESSER(NDN_PACKET_MAX, bytes.length - RECORD_HEAD) ||
	    !tlv_next(&rest, &packet) || packet.type != TLV_DATA || rest.length > 0 ||
	    load_be64(at) != record_checksum(at, wire.length, salt + offset))
		return false;
	*record = (struct record){
		.wire = wire,
		.fresh_until = load_be64(at + FRESH_AT),
		.cost = {load_be32(at + LATENCY_AT), load_be32(at + DELAY_AT)},
		.prefix_length = load_be16(at + PREFIX_AT),
	};
	return true;
}

void summary_start(struct summary *summary, uint8_t *bytes, size_t length)
{
	summary->bytes = bytes;
	summary->length = length;
	summary->entry_at = summary->next_at = summary->name_length = 0;
}

void summary_add(struct summary *summary, const struct summary_entry *entry)
{
	uint8_t *out = summary->bytes + summary->length;
	struct span name = entry->name;
	size_t shared = 0;

	while (shared < LESSER(name.length, summary->name_length) &&
	       name.bytes[shared] == summary->name[shared])
		shared++;

	size_t rest = name.length - shared;

	store_be32(out, entry->offset);
	store_be16(out + ENTRY_LENGTH_AT, entry->length);
	store_be16(out + ENTRY_PREFIX_AT, entry->prefix_length);
	store_be64(out + ENTRY_FRESH_AT, entry->fresh_until);
	store_be16(out + SHARED_AT, shared);
	store_be16(out + REST_AT, rest);
	memcpy(out + SUMMARY_ENTRY_HEAD, name.bytes + shared, rest);
	memcpy(summary->name + shared, name.bytes + shared, rest);
	summary->name_length = name.length;
	summary->length += SUMMARY_ENTRY_HEAD + rest;
}

static bool is_possible(const struct summary_entry *entry)
{
	return entry->offset >= DISK_BLOCK && entry->offset % RECORD_ALIGNMENT == 0 &&
	       entry->length <= NDN_PACKET_MAX &&
	       entry->offset + record_size(entry->length) <= REGION_SIZE;
}

bool summary_next(struct summary *summary, struct summary_entry *entry, struct name *name)
{
	while (summary->length - summary->next_at >= SUMMARY_ENTRY_HEAD) {
		const uint8_t *at = summary->bytes + summary->next_at;
		size_t shared = load_be16(at + SHARED_AT);
		size_t rest = load_be16(at + REST_AT);

		if (shared > summary->name_length || shared + rest > sizeof(summary->name) ||
		    SUMMARY_ENTRY_HEAD + rest > summary->length - summary->next_at)
			return false;
		memcpy(summary->name + shared, at + SUMMARY_ENTRY_HEAD, rest);
		summary->name_length = shared + rest;
		summary->entry_at = summary->next_at;
		summary->next_at += SUMMARY_ENTRY_HEAD + rest;
		*entry = (struct summary_entry){
			.name = {summary->name, summary->name_length},
			.fresh_until = load_be64(at + ENTRY_FRESH_AT),
			.offset = load_be32(at),
			.length = load_be16(at + ENTRY_LENGTH_AT),
			.prefix_length = load_be16(at + ENTRY_PREFIX_AT),
		};
		if (is_possible(entry) && name_parse(entry->name, name) == PARSE_OK)
			return true;
	}
	return false;
}

void summary_erase(struct summary *summary)
{
	store_be32(summary->bytes + summary->entry_at, 0);
}

bool region_has_room(uint32_t used, const struct summary *summary, size_t wire_length,
                     size_t name_length)
{
	return round_up(used + record_size(wire_length), DISK_BLOCK) + summary->length +
	               SUMMARY_ENTRY_HEAD + name_length + DISK_CHECKSUM <=
	       REGION_SIZE;
}

/* Every offset is tried, so that no record stays hidden behind a torn one and escapes an erase. */
uint32_t region_recover(struct span region, uint64_t salt, struct summary *summary)
{
	uint32_t used = DISK_BLOCK;

	for (uint32_t at = DISK_BLOCK; at < region.length;) {
		struct record record;
		struct data data;

		if (!record_read((struct span){region.bytes + at, region.length - at}, &record,
		                 salt, at) ||
		    data_parse(record.wire, &data) != PARSE_OK ||
		    !region_has_room(at, summary, record.wire.length, data.name.length)) {
			at += RECORD_ALIGNMENT;
			continue;
		}
		summary_add(summary, &(struct summary_entry){
					     name_span(&data.name), record.fresh_until, at,
					     (uint16_t)record.wire.length, record.prefix_length});
		used = at += (uint32_t)record_size(record.wire.length);
	}
	return (uint32_t)round_up(used, DISK_BLOCK);
}

uint32_t region_close(uint8_t *region, uint32_t used, const struct summary *summary,
                      struct region_header *header)
{
	uint32_t end = (uint32_t)round_up(used + summary->length + DISK_CHECKSUM, DISK_BLOCK);

	memset(region + end - DISK_BLOCK, 0, DISK_BLOCK);
	memcpy(region + used, summary->bytes, summary->length);
	header->summary_offset = used;
	header->summary_length = (uint32_t)disk_seal(region + used, summary->length, header->salt);
	return end;
}
