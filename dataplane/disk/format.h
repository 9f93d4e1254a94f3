/*
 * The bytes on a disk, as docs/reference/disk.md gives them. Every release must read version 1.
 *
 *   | superblock | region 0 | region 1 | ...
 *                 \_______________________________________
 *                  | header | record | record | ... | summary |
 *
 * Each use of a region has a random salt, which seeds the checksums of its records and its summary.
 * So nothing from an earlier use, and nothing inside a packet, can pass for a record.
 */
#pragma once

#include "forward/disk.h"

enum {
	DISK_VERSION = 1,
	DISK_BLOCK = 4096,
	DISK_FIRST_REGION_AT = 1 << 20,
	REGION_SIZE = 8 << 20,
	RECORD_ALIGNMENT = 16,
	RECORD_HEAD = 28,
	RECORD_MAX = RECORD_HEAD + NDN_PACKET_MAX,
	SUMMARY_ENTRY_HEAD = 20,
	DISK_CHECKSUM = 8,
	/* The index has 22 bits for a region. */
	DISK_REGIONS_MAX = (1 << 22) - 2,
};

#define DISK_SIZE_MIN (32 * MIB)
#define DISK_SIZE_MAX ((uint64_t)DISK_REGIONS_MAX * REGION_SIZE)

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
	return (value + unit - 1) / unit * unit;
}

static inline uint64_t region_position(uint32_t region)
{
	return DISK_FIRST_REGION_AT + (uint64_t)region * REGION_SIZE;
}

static inline uint32_t regions_within(uint64_t size)
{
	return (uint32_t)((size - LESSER(size, DISK_FIRST_REGION_AT)) / REGION_SIZE);
}

struct superblock {
	uint32_t version, regions;
	uint64_t id; /* random; changing it invalidates every region header */
};

enum superblock_status { SUPERBLOCK_OK, SUPERBLOCK_FOREIGN, SUPERBLOCK_DAMAGED, SUPERBLOCK_LATER };

void superblock_put(uint8_t block[DISK_BLOCK], const struct superblock *superblock);
enum superblock_status superblock_read(const uint8_t block[DISK_BLOCK],
                                       struct superblock *superblock);

/* Times on disk are Unix milliseconds. */
struct region_header {
	uint64_t sequence; /* rises over all disks of a cache; never 0 */
	uint64_t salt, opened_at;
	/* Bytes that the cache had written that day, before this region. */
	uint64_t written_that_day;
	uint32_t summary_offset, summary_length; /* 0 while the region is open */
};

void region_header_put(uint8_t block[DISK_BLOCK], const struct region_header *header,
                       uint64_t disk_id, uint32_t region);
bool region_header_read(const uint8_t block[DISK_BLOCK], struct region_header *header,
                        uint64_t disk_id, uint32_t region);

struct record {
	struct span wire;
	uint64_t fresh_until; /* 0 if it never was fresh */
	struct fetch_cost cost;
	uint16_t prefix_length; /* see disk_offer */
};

static inline size_t record_size(size_t wire_length)
{
	return round_up(RECORD_HEAD + wire_length, RECORD_ALIGNMENT);
}

/* Writes record_size bytes. `offset` is that of `out` in its region. */
void record_put(uint8_t *out, const struct record *record, uint64_t salt, uint32_t offset);
/* Reads the record at the start of `bytes`, if a whole one is there. */
bool record_read(struct span bytes, struct record *record, uint64_t salt, uint32_t offset);

struct summary_entry {
	struct span name;
	uint64_t fresh_until;
	uint32_t offset;
	uint16_t length, prefix_length;
};

/* A region's table of contents. Names are front-coded against the one before. */
struct summary {
	uint8_t *bytes;
	size_t length; /* without the checksum */
	size_t entry_at, next_at; /* while it is read */
	size_t name_length;
	uint8_t name[NDN_PACKET_MAX];
};

/* Starts to write an empty summary, or to read one of this length. */
void summary_start(struct summary *summary, uint8_t *bytes, size_t length);
void summary_add(struct summary *summary, const struct summary_entry *entry);
/* Passes over erased entries. The name is valid until the next call. */
bool summary_next(struct summary *summary, struct summary_entry *entry, struct name *name);
/* Marks as erased the entry that summary_next returned last. */
void summary_erase(struct summary *summary);

/* Puts a checksum after these bytes, and returns the length with it. */
size_t disk_seal(uint8_t *bytes, size_t length, uint64_t salt);
bool disk_is_sealed(const uint8_t *bytes, size_t sealed_length, uint64_t salt);

/* Whether a region that is filled to `used` has room for this record and its summary entry. */
bool region_has_room(uint32_t used, const struct summary *summary, size_t wire_length,
                     size_t name_length);
/*
 * Rebuilds the summary of a region that was never closed, from its intact records. Returns the end
 * of the last record's block.
 */
uint32_t region_recover(struct span region, uint64_t salt, struct summary *summary);
/* Puts the summary at `used`, notes it in the header, and returns the end of its last block. */
uint32_t region_close(uint8_t *region, uint32_t used, const struct summary *summary,
                      struct region_header *header);
