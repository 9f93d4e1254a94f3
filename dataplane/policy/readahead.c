#include "policy/readahead.h"

#include "ndn/packet.h"
#include "policy/params.h"
#include "table/name_key.h"

enum {
	WAYS = 4,
	MIN_SETS = 256,
	SEGMENTS_PER_OWN_CREDIT = 20,
	FIRST_WINDOW = 4,
	POOL_START = 32,
	POOL_MAX = 2048,
	/* The risk starts as if this many loans had been lost, and follows about the last
	   LOAN_MEMORY. */
	DOUBT = 16,
	LOAN_MEMORY = 4096,
	SILENCES_TO_WRITE_OFF = 3,
};

/* With a reader's own credit, that makes 9 unused prefetches for 100 useful fetches at worst. */
#define POOL_INCOME 0.04F

void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers)
{
	*readahead = (struct readahead){.set_count = GREATER(readers / WAYS, MIN_SETS),
	                                .pool = POOL_START};
	readahead->readers =
		arena_take(arena, (size_t)readahead->set_count * WAYS * sizeof(struct reader));
	readahead->timers = arena_take(arena, sizeof(struct timers));
}

static void count_loans(struct readahead *readahead, float repaid, float lost)
{
	readahead->repaid += repaid;
	readahead->lost = GREATER(readahead->lost + lost, 0);
	if (readahead->repaid + readahead->lost > LOAN_MEMORY) {
		readahead->repaid *= 0.75F;
		readahead->lost *= 0.75F;
	}
}

static void write_off(struct readahead *readahead, struct reader *reader)
{
	timer_cancel(readahead->timers, &reader->silence);
	count_loans(readahead, 0, reader->borrowed);
	readahead->pool -= (float)reader->borrowed;
	readahead->on_loan -= reader->borrowed;
	reader->written_off += reader->borrowed;
	reader->borrowed = 0;
}

static void watch_for_silence(struct readahead *readahead, struct reader *reader)
{
	if (reader->borrowed > 0)
		timer_set(readahead->timers, &reader->silence,
		          reader->seen_at + SILENCES_TO_WRITE_OFF * reader->patience);
	else
		timer_cancel(readahead->timers, &reader->silence);
}

/* The reader that awaits this name, or else a free slot or the reader silent longest. */
static struct reader *slot_for(const struct readahead *readahead, uint64_t hash)
{
	struct reader *set =
		&readahead->readers[(size_t)hash_range(hash, readahead->set_count) * WAYS];
	struct reader *oldest = set;

	for (struct reader *reader = set; reader < set + WAYS; reader++) {
		if (reader->awaited == hash)
			return reader;
		if (reader->seen_at < oldest->seen_at)
			oldest = reader;
	}
	return oldest;
}

static struct reader take_out(struct readahead *readahead, struct reader *slot)
{
	timer_cancel(readahead->timers, &slot->silence);
	struct reader reader = *slot;

	slot->awaited = slot->seen_at = 0;
	slot->borrowed = 0;
	return reader;
}

static void repay(struct readahead *readahead, struct reader *reader)
{
	uint32_t own = reader->run / SEGMENTS_PER_OWN_CREDIT;

	reader->unused = LESSER(reader->unused, reader->ahead);
	uint16_t needed = reader->unused > own ? (uint16_t)(reader->unused - own) : 0;
	if (reader->borrowed > needed) {
		count_loans(readahead, (float)(reader->borrowed - needed), 0);
		readahead->on_loan -= reader->borrowed - needed;
		reader->borrowed = needed;
	}
}

static struct reader advance(struct readahead *readahead, const struct reading *reading)
{
	struct reader *slot = slot_for(readahead, reading->hash);
	enum demand demand = reading->demand;

	if (demand != DEMAND_HIT)
		readahead->pool = LESSER(readahead->pool + POOL_INCOME, POOL_MAX);
	if (slot->awaited != reading->hash) {
		/* Until its Data says where the object ends, go no further than the shortest did.
		 */
		uint16_t window = demand == DEMAND_MISS ? readahead->shortest_object : FIRST_WINDOW;
		return (struct reader){.window = reading->is_first_segment ? window : 0};
	}

	struct reader reader = take_out(readahead, slot);
	if (reader.written_off > 0) {
		/* It had only paused. */
		count_loans(readahead, 0, -(float)reader.written_off);
		readahead->pool += (float)reader.written_off;
		readahead->on_loan += reader.written_off;
		reader.borrowed += reader.written_off;
		reader.written_off = 0;
	}
	reader.patience =
		GREATER(reader.patience - reader.patience / 64, reading->now - reader.seen_at);
	reader.run += reader.run < UINT32_MAX;
	reader.ahead -= reader.ahead > 0;
	reader.unused -=
		reader.unused > 0 && (demand == DEMAND_PREFETCHED || demand == DEMAND_LATE);
	if (demand == DEMAND_LATE || demand == DEMAND_MISS)
		reader.window = LESSER(2 * reader.window, PREFETCH_WINDOW_MAX);
	reader.window = GREATER(reader.window, FIRST_WINDOW);
	return reader;
}

static void join(struct reader *reader, const struct reader *other)
{
	reader->patience = GREATER(reader->patience, other->patience);
	reader->run = GREATER(reader->run, other->run);
	reader->window = GREATER(reader->window, other->window);
	reader->ahead = GREATER(reader->ahead, other->ahead);
	reader->unused += other->unused;
	reader->borrowed += other->borrowed;
}

static void learn_length(struct readahead *readahead, uint16_t segments_after)
{
	uint16_t known =
		segments_after == SEGMENTS_UNKNOWN ? 0 : LESSER(segments_after, FIRST_WINDOW);

	readahead->shortest_object = LESSER(known, readahead->shortest_object + 1);
}

struct reader *readahead_note(struct readahead *readahead, const struct reading *reading)
{
	bool fetched = reading->demand == DEMAND_FETCHED;

	for (struct timer *silence; (silence = timers_take_due(readahead->timers, reading->now));)
		write_off(readahead, (struct reader *)silence);

	struct reader moved = fetched ? (struct reader){0} : advance(readahead, reading);
	struct reader *reader = slot_for(readahead, reading->next_hash);
	if (fetched && reading->is_first_segment) {
		learn_length(readahead, reading->segments_after);
		moved.window = FIRST_WINDOW;
	}
	if (reader->awaited == reading->next_hash) {
		/* Another reader is at the same place, or this is one's own Data. */
		join(reader, &moved);
	} else if (fetched) {
		return NULL;
	} else {
		write_off(readahead, reader);
		*reader = moved;
		reader->awaited = reading->next_hash;
	}
	reader->seen_at = reading->now;

	/* Interests past the end brought no Data, so they wasted none. */
	reader->ahead = LESSER(reader->ahead, reading->segments_after);
	repay(readahead, reader);
	watch_for_silence(readahead, reader);
	if (reading->segments_after == 0) {
		take_out(readahead, reader);
		return NULL;
	}
	return reader->ahead < LESSER(reader->window, reading->segments_after) ? reader : NULL;
}

bool readahead_charge(struct readahead *readahead, struct reader *reader, uint64_t round_trip)
{
	if (reader->unused >= reader->run / SEGMENTS_PER_OWN_CREDIT) {
		float doubtful = readahead->lost + DOUBT;
		float risk = doubtful / (doubtful + readahead->repaid);

		if (risk * (float)(readahead->on_loan + 1) > readahead->pool)
			return false;
		readahead->on_loan++;
		reader->borrowed++;
		reader->patience = GREATER(reader->patience, round_trip);
		watch_for_silence(readahead, reader);
	}
	reader->unused++;
	return true;
}
