#include "policy/readahead.h"

#include "ndn/packet.h"
#include "policy/params.h"
#include "table/name_key.h"

enum {
	MIN_READERS = 1024,
	SEGMENTS_PER_OWN_CREDIT = 20,
	FIRST_WINDOW = 4,
	POOL_START = 32,
	POOL_MAX = 2048,
	/* The risk starts as if this many loans had been lost, and follows about the last LOAN_MEMORY. */
	DOUBT = 16,
	LOAN_MEMORY = 4096,
	SILENCES_TO_WRITE_OFF = 3,
	/* Readers in good standing that a newcomer passes over, before it takes a slot anyway. */
	MAX_SPARED = 16,
};

/* For each useful fetch, in the pool and as the reader's own credit together. */
#define INCOME 0.09F
#define READER_MEMORY (10 * SECOND)

void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers)
{
	*readahead = (struct readahead){.capacity = GREATER(readers, MIN_READERS), .pool = POOL_START};
	index_layout(&readahead->index, arena, 2 * readahead->capacity);
	readahead->readers = arena_take(arena, (readahead->capacity + 1) * sizeof(struct reader));
	readahead->timers = arena_take(arena, sizeof(struct timers));
}

/* A reader's first segments earn for the pool alone, since most objects end before they could use it. */
static uint32_t own_credit(const struct reader *reader)
{
	return GREATER(reader->run / SEGMENTS_PER_OWN_CREDIT, 1) - 1;
}

static void earn(struct readahead *readahead, const struct reader *reader)
{
	bool shared = reader && reader->run >= SEGMENTS_PER_OWN_CREDIT;

	readahead->pool += INCOME - (shared ? 1.0F / SEGMENTS_PER_OWN_CREDIT : 0);
	readahead->pool = LESSER(readahead->pool, POOL_MAX);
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

static struct reader *find(const struct readahead *readahead, uint64_t awaited)
{
	struct index_probe probe = index_probe(&readahead->index, awaited);

	for (block_ref slot; (slot = index_next(&readahead->index, &probe));)
		if (readahead->readers[slot].awaited == awaited)
			return &readahead->readers[slot];
	return NULL;
}

static void list(struct readahead *readahead, struct reader *reader, uint64_t awaited)
{
	reader->awaited = awaited;
	index_insert(&readahead->index, awaited, (block_ref)(reader - readahead->readers));
}

static void unlist(struct readahead *readahead, const struct reader *reader)
{
	index_remove(&readahead->index, reader->awaited, (block_ref)(reader - readahead->readers));
}

static void forget(struct readahead *readahead, struct reader *reader)
{
	write_off(readahead, reader);
	unlist(readahead, reader);
	reader->seen_at = 0;
}

/* Slots are taken in turn, so a flood of random requests replaces only its own kind. */
static struct reader *new_reader(struct readahead *readahead, uint64_t now)
{
	struct reader *reader;
	unsigned spared = 0;

	do {
		readahead->hand = readahead->hand == readahead->capacity ? 1 : readahead->hand + 1;
		reader = &readahead->readers[readahead->hand];
	} while (reader->seen_at != 0 && (reader->run > 0 || reader->borrowed > 0) &&
		 now - reader->seen_at < READER_MEMORY && spared++ < MAX_SPARED);
	if (reader->seen_at != 0)
		forget(readahead, reader);
	*reader = (struct reader){.segments_after = SEGMENTS_UNKNOWN};
	return reader;
}

static void repay(struct readahead *readahead, struct reader *reader)
{
	uint32_t own = own_credit(reader);

	reader->unused = LESSER(reader->unused, reader->ahead);
	uint16_t needed = reader->unused > own ? (uint16_t)(reader->unused - own) : 0;
	if (reader->borrowed > needed) {
		count_loans(readahead, (float)(reader->borrowed - needed), 0);
		readahead->on_loan -= reader->borrowed - needed;
		reader->borrowed = needed;
	}
}

static void step(struct readahead *readahead, struct reader *reader, const struct reading *reading)
{
	enum demand demand = reading->demand;

	if (reader->written_off > 0) {
		/* It had only paused. */
		count_loans(readahead, 0, -(float)reader->written_off);
		readahead->pool += (float)reader->written_off;
		readahead->on_loan += reader->written_off;
		reader->borrowed += reader->written_off;
		reader->written_off = 0;
	}
	if (demand == DEMAND_MISS && reader->ahead > 0 && reader->unused > 0) {
		/* The prefetch was lost, or pushed out before it was read. */
		count_loans(readahead, 0, 1);
		readahead->pool--;
	}
	reader->patience = GREATER(reader->patience - reader->patience / 64, reading->now + 1 - reader->seen_at);
	reader->run += reader->run < UINT32_MAX;
	reader->segments_after -= reader->segments_after != SEGMENTS_UNKNOWN;
	reader->ahead -= reader->ahead > 0;
	reader->unused -= reader->unused > 0 && (demand == DEMAND_PREFETCHED || demand == DEMAND_LATE);
	if (demand == DEMAND_LATE || demand == DEMAND_MISS)
		reader->window = LESSER(2 * reader->window, PREFETCH_WINDOW_MAX);
	reader->window = GREATER(reader->window, FIRST_WINDOW);
}

/* Two readers at one place go on as one. */
static void join(struct readahead *readahead, struct reader *reader, struct reader *other)
{
	reader->patience = GREATER(reader->patience, other->patience);
	reader->run = GREATER(reader->run, other->run);
	reader->window = GREATER(reader->window, other->window);
	reader->ahead = GREATER(reader->ahead, other->ahead);
		reader->segments_after = LESSER(reader->segments_after, other->segments_after);
	reader->unused += other->unused;
		reader->borrowed += other->borrowed;
	other->borrowed = 0;
	forget(readahead, other);
}

static void learn_length(struct readahead *readahead, uint16_t segments_after)
{
	uint16_t known =
		segments_after == SEGMENTS_UNKNOWN ? 0 : LESSER(segments_after, FIRST_WINDOW);

	readahead->shortest_object = LESSER(known, readahead->shortest_object + 1);
}

/* The reader that made this request, moved on to await the next. */
static struct reader *advance(struct readahead *readahead, const struct reading *reading)
{
	struct reader *reader = find(readahead, reading->hash);

	if (reading->demand != DEMAND_HIT)
		earn(readahead, reader);
	if (reader) {
		unlist(readahead, reader);
		step(readahead, reader, reading);
	} else {
		reader = new_reader(readahead, reading->now);
		/* Until its Data says where the object ends, go no further than the shortest did. */
		if (reading->is_first_segment)
			reader->window = reading->demand == DEMAND_MISS ? readahead->shortest_object : FIRST_WINDOW;
	}

	struct reader *other = find(readahead, reading->next_hash);
	if (other)
		join(readahead, reader, other);
	list(readahead, reader, reading->next_hash);
	return reader;
}

struct reader *readahead_note(struct readahead *readahead, const struct reading *reading)
{
	bool fetched = reading->demand == DEMAND_FETCHED;

	for (struct timer *silence; (silence = timers_take_due(readahead->timers, reading->now));)
		write_off(readahead, (struct reader *)silence);

	struct reader *reader = fetched ? find(readahead, reading->next_hash) : advance(readahead, reading);
	if (!reader)
		return NULL;
	if (fetched && reading->is_first_segment) {
		learn_length(readahead, reading->segments_after);
		reader->window = GREATER(reader->window, FIRST_WINDOW);
	}
		reader->seen_at = GREATER(reading->now, 1);
	if (reading->segments_after != SEGMENTS_UNKNOWN)
		reader->segments_after = reading->segments_after;

	/* Interests past the end brought no Data, so they wasted none. */
	reader->ahead = LESSER(reader->ahead, reader->segments_after);
	repay(readahead, reader);
	watch_for_silence(readahead, reader);
	if (reader->segments_after == 0) {
		forget(readahead, reader);
		return NULL;
	}
	return reader->ahead < LESSER(reader->window, reader->segments_after) ? reader : NULL;
}

bool readahead_charge(struct readahead *readahead, struct reader *reader, uint64_t round_trip)
{
	if (reader->unused >= own_credit(reader)) {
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
