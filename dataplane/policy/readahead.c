#include "policy/readahead.h"

#include "ndn/packet.h"
#include "policy/params.h"
#include "table/name_key.h"

enum {
	READER_SLOTS = 8192,
	SEGMENTS_PER_OWN_CREDIT = 20,
	FIRST_WINDOW = 4,
	MAX_BLIND_WINDOW = 32,
	POOL_START = 32,
	POOL_MAX = 2048,
};

/* With a reader's own credit, that makes 9.5 unused prefetches for 100 useful fetches at worst. */
#define POOL_INCOME 0.045F

void readahead_layout(struct readahead *readahead, struct arena *arena)
{
	*readahead = (struct readahead){
		.readers = arena_take(arena, READER_SLOTS * sizeof(struct reader)),
		.pool = POOL_START,
	};
}

/* Two slots, so that a newcomer displaces the reader that has less to lose. */
static struct reader *slot_for(const struct readahead *readahead, uint64_t hash)
{
	struct reader *pair = &readahead->readers[(size_t)hash_range(hash, READER_SLOTS / 2) * 2];

	if (pair[0].awaited == hash || pair[1].awaited == hash)
		return &pair[pair[1].awaited == hash];
	if (pair[0].awaited == 0 || pair[1].awaited == 0)
		return &pair[pair[1].awaited == 0];
	/* By chance when both have read on, or readers that left would hold their slots for ever.
	 */
	return &pair[pair[0].run > 0 && pair[1].run > 0 ? hash >> 63 : pair[1].run == 0];
}

static void add_to_pool(struct readahead *readahead, float credit)
{
	readahead->pool = LESSER(readahead->pool + credit, POOL_MAX);
}

static void repay(struct readahead *readahead, struct reader *reader)
{
	uint32_t own = reader->run / SEGMENTS_PER_OWN_CREDIT;

	reader->unused = LESSER(reader->unused, reader->ahead);
	uint16_t needed = reader->unused > own ? (uint16_t)(reader->unused - own) : 0;
	if (reader->borrowed > needed) {
		add_to_pool(readahead, (float)(reader->borrowed - needed));
		reader->borrowed = needed;
	}
}

static struct reader advance(struct readahead *readahead, const struct reading *reading)
{
	struct reader *slot = slot_for(readahead, reading->hash);
	struct reader reader = *slot;

	if (reading->demand != DEMAND_HIT)
		add_to_pool(readahead, POOL_INCOME);
	if (reader.awaited != reading->hash) {
		/* Until its Data says where the object ends, go no further than the shortest did.
		 */
		uint16_t window = reading->demand == DEMAND_MISS
		                          ? readahead->shortest_object
		                          : GREATER(readahead->shortest_object, FIRST_WINDOW);
		return (struct reader){.window = reading->is_first_segment ? window : 0};
	}
	slot->awaited = 0;
	reader.run += reader.run < UINT32_MAX;
	reader.ahead -= reader.ahead > 0;
	reader.unused -= reader.unused > 0 &&
	                 (reading->demand == DEMAND_PREFETCHED || reading->demand == DEMAND_LATE);
	if (reading->demand == DEMAND_LATE || reading->demand == DEMAND_MISS)
		reader.window = LESSER(2 * reader.window, PREFETCH_WINDOW_MAX);
	reader.window = GREATER(reader.window, FIRST_WINDOW);
	return reader;
}

static void learn_length(struct readahead *readahead, uint16_t segments_after)
{
	uint16_t known =
		segments_after == SEGMENTS_UNKNOWN ? 0 : LESSER(segments_after, MAX_BLIND_WINDOW);

	readahead->shortest_object = LESSER(known, readahead->shortest_object + 1);
}

struct reader *readahead_note(struct readahead *readahead, const struct reading *reading)
{
	bool fetched = reading->demand == DEMAND_FETCHED;
	struct reader moved = fetched ? (struct reader){0} : advance(readahead, reading);
	struct reader *reader = slot_for(readahead, reading->next_hash);

	if (fetched && reading->is_first_segment)
		learn_length(readahead, reading->segments_after);
	if (reader->awaited == reading->next_hash) {
		/* Another reader is at the same place, or this is one's own Data. */
		reader->run = GREATER(reader->run, moved.run);
		reader->window = GREATER(reader->window, moved.window);
		reader->ahead = GREATER(reader->ahead, moved.ahead);
		reader->unused += moved.unused;
		reader->borrowed += moved.borrowed;
		if (fetched && reading->is_first_segment)
			reader->window = GREATER(reader->window, FIRST_WINDOW);
	} else if (fetched) {
		return NULL;
	} else {
		*reader = moved;
		reader->awaited = reading->next_hash;
	}

	/* Interests past the end brought no Data, so they wasted none. */
	reader->ahead = LESSER(reader->ahead, reading->segments_after);
	repay(readahead, reader);
	if (reading->segments_after == 0)
		reader->awaited = 0;
	return reader->ahead < LESSER(reader->window, reading->segments_after) ? reader : NULL;
}

bool readahead_charge(struct readahead *readahead, struct reader *reader)
{
	if (reader->unused >= reader->run / SEGMENTS_PER_OWN_CREDIT) {
		if (readahead->pool < 1)
			return false;
		readahead->pool--;
		reader->borrowed++;
	}
	reader->unused++;
	return true;
}
