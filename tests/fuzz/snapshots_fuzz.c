/* A snapshot, read and put into a cache. */
#include "io/net/wire.h"
#include "node_rig.h"
#include "snapshot/format.h"

/* Or nearly every change would end at a checksum. */
static void reseal(uint8_t *file, size_t length)
{
	if (length < SNAPSHOT_HEADER)
		return;
	size_t at = snapshot_seal(file, SNAPSHOT_HEADER - SNAPSHOT_CHECKSUM);

	while (at + SNAPSHOT_RECORD_EXTRA <= length &&
	       load_be32(file + at) <= length - at - SNAPSHOT_RECORD_EXTRA)
		at += snapshot_seal(file + at, SNAPSHOT_RECORD_HEAD + load_be32(file + at));
}

static enum visit count_and_write(void *count, const struct cached_data *kept)
{
	uint8_t record[SNAPSHOT_RECORD_MAX];

	snapshot_put_record(record, kept, (struct moment){0});
	++*(uint64_t *)count;
	return VISIT_KEEP;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct span input = {bytes, length};
	struct rig *rig = rig_start(&input);
	bool must_reseal = take_byte(&input) & 1;
	uint8_t *file = memcpy(calloc(1, input.length + 1), input.bytes, input.length);
	uint64_t restored = 0, exported = 0;
	struct cached_data kept;
	struct data data;
	struct error error;

	if (must_reseal)
		reseal(file, input.length);

	struct snapshot_reader reader = {fmemopen(file, GREATER(input.length, 1), "r"),
	                                 {rig->now, 1800000000 * SECOND}};

	snapshot_survey(&reader, &error);
	while (snapshot_next(&reader, &kept, &data))
		restored += forwarder_restore(rig->forwarders[node_owner_of(rig->node, &data.name)],
		                              &kept, rig->now);
	for (unsigned i = 0; i < rig->workers; i++)
		for (uint64_t cursor = 0;
		     forwarder_walk_cache(rig->forwarders[i], (struct span){0}, &cursor,
		                          count_and_write, &exported);)
			;
	REQUIRE(exported == restored);
	snapshot_reader_close(&reader);
	free(file);
	rig_finish(rig);
	return 0;
}
