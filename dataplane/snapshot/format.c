#include "snapshot/format.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "io/net/wire.h"

#define MAGIC "BRINKSNP"

enum { MAGIC_SIZE = sizeof(MAGIC) - 1, VERSION_AT = 8, SAVED_AT = 12 };
enum { LENGTH_AT = 0, LATENCY_AT = 4, REQUESTS_AT = 8, FRESH_UNTIL_AT = 12, COUNT_AT = 12 };
enum { REQUEST_PARTS = 256 };

struct record_place {
	uint64_t offset;
	float worth;
};

size_t snapshot_seal(uint8_t *bytes, size_t length)
{
	store_be64(bytes + length, XXH64(bytes, length, 0));
	return length + SNAPSHOT_CHECKSUM;
}

bool snapshot_is_sealed(const uint8_t *bytes, size_t length)
{
	return load_be64(bytes + length) == XXH64(bytes, length, 0);
}

size_t snapshot_put_header(uint8_t *out, struct moment now)
{
	memcpy(out, MAGIC, MAGIC_SIZE);
	store_be32(out + VERSION_AT, SNAPSHOT_VERSION);
	store_be64(out + SAVED_AT, now.calendar / MILLISECOND);
	return snapshot_seal(out, SNAPSHOT_HEADER - SNAPSHOT_CHECKSUM);
}

size_t snapshot_put_record(uint8_t *out, const struct cached_data *kept, struct moment now)
{
	double requests = (double)kept->requests * REQUEST_PARTS;
	uint64_t fresh_until =
		kept->fresh_until > now.core ? now.calendar + (kept->fresh_until - now.core) : 0;

	store_be32(out + LENGTH_AT, (uint32_t)kept->wire.length);
	store_be32(out + LATENCY_AT, (uint32_t)LESSER(kept->latency / MICROSECOND, UINT32_MAX));
	store_be32(out + REQUESTS_AT, requests < UINT32_MAX ? (uint32_t)requests : UINT32_MAX);
	store_be64(out + FRESH_UNTIL_AT, fresh_until / MILLISECOND);
	memcpy(out + SNAPSHOT_RECORD_HEAD, kept->wire.bytes, kept->wire.length);
	return snapshot_seal(out, SNAPSHOT_RECORD_HEAD + kept->wire.length);
}

size_t snapshot_put_end(uint8_t *out, uint64_t records)
{
	memset(out, 0, COUNT_AT);
	store_be64(out + COUNT_AT, records);
	return snapshot_seal(out, SNAPSHOT_RECORD_HEAD);
}

static enum snapshot_health fault_at(const struct snapshot_reader *reader, uint64_t offset,
                                     struct error *error)
{
	if (ferror(reader->file)) {
		fail(error, "cannot be read: %s", strerror(errno));
		return SNAPSHOT_FOREIGN;
	}
	fail(error, "is %s after %" PRIu64 " good bytes",
	     feof(reader->file) ? "cut short" : "corrupt", offset);
	return SNAPSHOT_DAMAGED;
}

enum snapshot_health snapshot_read_header(struct snapshot_reader *reader, struct error *error)
{
	uint8_t header[SNAPSHOT_HEADER];
	size_t length = fread(header, 1, sizeof(header), reader->file);

	if (memcmp(header, MAGIC, LESSER(length, MAGIC_SIZE)) != 0) {
		fail(error, "is not a snapshot, or is corrupt from its start");
		return SNAPSHOT_FOREIGN;
	}
	if (length < sizeof(header) ||
	    !snapshot_is_sealed(header, SNAPSHOT_HEADER - SNAPSHOT_CHECKSUM))
		return fault_at(reader, 0, error);
	if (load_be32(header + VERSION_AT) != SNAPSHOT_VERSION) {
		fail(error, "is a snapshot of version %u, and this release reads only version %d",
		     load_be32(header + VERSION_AT), SNAPSHOT_VERSION);
		return SNAPSHOT_FOREIGN;
	}
	reader->saved_at = load_be64(header + SAVED_AT);
	return SNAPSHOT_WHOLE;
}

/* With a clock that has gone back, the time spent down is unknown, so nothing is fresh. */
static uint64_t core_time(const struct snapshot_reader *reader, uint64_t calendar_ms)
{
	uint64_t now_ms = reader->now.calendar / MILLISECOND;

	if (now_ms < reader->saved_at || calendar_ms <= now_ms)
		return 0;
	return reader->now.core + LESSER(calendar_ms - now_ms - 1, UINT32_MAX) * MILLISECOND;
}

/* The end record gives an empty `wire`. */
static bool read_record(struct snapshot_reader *reader, struct cached_data *kept)
{
	uint8_t *record = reader->record;

	if (fread(record, SNAPSHOT_RECORD_HEAD, 1, reader->file) != 1)
		return false;

	size_t length = load_be32(record + LENGTH_AT);

	if (length > NDN_PACKET_MAX ||
	    fread(record + SNAPSHOT_RECORD_HEAD, length + SNAPSHOT_CHECKSUM, 1, reader->file) != 1)
		return false;
	*kept = (struct cached_data){
		.wire = {record + SNAPSHOT_RECORD_HEAD, length},
		.fresh_until = core_time(reader, load_be64(record + FRESH_UNTIL_AT)),
		.latency = load_be32(record + LATENCY_AT) * MICROSECOND,
		.requests = (float)GREATER(load_be32(record + REQUESTS_AT), 1) / REQUEST_PARTS,
	};
	return snapshot_is_sealed(record, SNAPSHOT_RECORD_HEAD + length);
}

static bool note_place(struct snapshot_reader *reader, uint64_t offset,
                       const struct cached_data *kept)
{
	if (reader->count == reader->room) {
		size_t room = reader->room + reader->room / 2 + 64;
		struct record_place *places = reallocarray(reader->places, room, sizeof(*places));

		if (!places)
			return false;
		reader->places = places;
		reader->room = room;
	}
	/*
	 * Delay saved for each byte. Below a millisecond, latency is mostly the scheduler's noise.
	 */
	float saved = kept->requests * (float)GREATER(kept->latency, MILLISECOND);

	reader->places[reader->count++] =
		(struct record_place){offset, saved / (float)kept->wire.length};
	return true;
}

static enum snapshot_health list_records(struct snapshot_reader *reader, struct error *error)
{
	uint64_t offset = SNAPSHOT_HEADER;
	struct cached_data kept;

	while (read_record(reader, &kept)) {
		if (kept.wire.length == 0) {
			if (load_be64(reader->record + COUNT_AT) == reader->count)
				return SNAPSHOT_WHOLE;
			break;
		}
		if (reader->must_stop && *reader->must_stop) {
			fail(error, "was not read to its end, since the cache is stopping");
			return SNAPSHOT_FOREIGN;
		}
		if (!note_place(reader, offset, &kept)) {
			fail(error, "has more records than there is memory to rank");
			return SNAPSHOT_FOREIGN;
		}
		offset += SNAPSHOT_RECORD_EXTRA + kept.wire.length;
	}
	return fault_at(reader, offset, error);
}

static int by_falling_worth(const void *left, const void *right)
{
	const struct record_place *a = left, *b = right;

	if (a->worth != b->worth)
		return a->worth < b->worth ? 1 : -1;
	return (a->offset > b->offset) - (a->offset < b->offset);
}

enum snapshot_health snapshot_survey(struct snapshot_reader *reader, struct error *error)
{
	enum snapshot_health health = snapshot_read_header(reader, error);

	if (health == SNAPSHOT_WHOLE)
		health = list_records(reader, error);
	if (reader->count > 0)
		qsort(reader->places, reader->count, sizeof(*reader->places), by_falling_worth);
	return health;
}

bool snapshot_next(struct snapshot_reader *reader, struct cached_data *kept, struct data *data)
{
	/* Each is checked again, since the file may have changed since the survey. */
	while (reader->taken < reader->count)
		if (fseeko(reader->file, (off_t)reader->places[reader->taken++].offset, SEEK_SET) ==
		            0 &&
		    read_record(reader, kept) && data_parse(kept->wire, data) == PARSE_OK)
			return true;
	return false;
}

void snapshot_reader_close(struct snapshot_reader *reader)
{
	if (reader->file)
		fclose(reader->file);
	free(reader->places);
}
