/* The blocks, records and summaries of a disk. */
#include "disk/format.h"
#include "fuzz.h"
#include "io/net/wire.h"

enum { SALT = 7, HEADER_SIZE = 40, SUPERBLOCK_SIZE = 24, RECORD_LENGTH_AT = 24 };

static struct summary summary, again;

static void read_blocks(struct span input, bool must_reseal)
{
	uint8_t block[DISK_BLOCK] = {0};
	struct superblock superblock;
	struct region_header header;

	memcpy(block, input.bytes, LESSER(input.length, sizeof(block)));
	if (must_reseal)
		disk_seal(block, HEADER_SIZE, SALT);
	if (region_header_read(block, &header, SALT, 0))
		REQUIRE(header.summary_offset + round_up(header.summary_length, DISK_BLOCK) <=
		        REGION_SIZE);
	if (must_reseal)
		disk_seal(block, SUPERBLOCK_SIZE, 0);
	superblock_read(block, &superblock);
}

/* Erasing every other entry must leave the rest as they were. */
static void read_summary(struct span input)
{
	uint8_t *bytes = memcpy(malloc(input.length + 1), input.bytes, input.length);
	struct summary_entry entry, kept;
	struct name name;

	summary_start(&summary, bytes, input.length);
	for (unsigned count = 0; summary_next(&summary, &entry, &name); count++) {
		REQUIRE(entry.offset >= DISK_BLOCK && entry.offset + entry.length < REGION_SIZE);
		if (count % 2 == 0)
			summary_erase(&summary);
	}
	summary_start(&summary, (uint8_t *)input.bytes, input.length);
	summary_start(&again, bytes, input.length);
	for (unsigned count = 0; summary_next(&summary, &entry, &name); count++)
		if (count % 2 == 1)
			REQUIRE(summary_next(&again, &kept, &name) && kept.offset == entry.offset &&
			        span_equal(kept.name, entry.name));
	REQUIRE(!summary_next(&again, &kept, &name));
	free(bytes);
}

/* Or nearly every change would end at a checksum. */
static void reseal_records(uint8_t *region, size_t length)
{
	uint8_t wire[NDN_PACKET_MAX];

	for (size_t at = DISK_BLOCK; at + RECORD_HEAD <= length;) {
		size_t size = load_be16(region + at + RECORD_LENGTH_AT);

		if (size > sizeof(wire) || at + record_size(size) > length)
			return;
		memcpy(wire, region + at + RECORD_HEAD, size);
		record_put(region + at, &(struct record){{wire, size}}, SALT, (uint32_t)at);
		at += record_size(size);
	}
}

/* Whatever is recovered must be in the summary, under its own name. */
static void recover_region(struct span input, bool must_reseal)
{
	size_t length = DISK_BLOCK + input.length;
	uint8_t *region = calloc(1, length), *bytes = malloc(length);
	struct summary_entry entry;
	struct record record;
	struct data data;
	struct name name;

	memcpy(region + DISK_BLOCK, input.bytes, input.length);
	if (must_reseal)
		reseal_records(region, length);
	summary_start(&summary, bytes, 0);

	uint32_t used = region_recover((struct span){region, length}, SALT, &summary);

	summary_start(&again, bytes, summary.length);
	while (summary_next(&again, &entry, &name)) {
		struct span rest = {region + entry.offset, length - entry.offset};

		REQUIRE(entry.offset < used && record_read(rest, &record, SALT, entry.offset));
		REQUIRE(!record_read(rest, &record, SALT + 1, entry.offset));
		REQUIRE(data_parse(record.wire, &data) == PARSE_OK &&
		        span_equal(name_span(&data.name), entry.name));
	}
	REQUIRE(again.next_at == summary.length);
	free(bytes);
	free(region);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct span input = {bytes, length};
	bool must_reseal = take_byte(&input) & 1;

	read_blocks(input, must_reseal);
	read_summary(input);
	recover_region(input, must_reseal);
	return 0;
}
