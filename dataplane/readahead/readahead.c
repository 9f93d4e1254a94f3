#include "readahead/readahead.h"

#include "common/smoothing.h"
#include "policy/params.h"
#include "table/name_key.h"

enum {
	MIN_READERS = 1024,
	END_SLOTS = 4096,
	STRAY_SLOTS = 4096,
	PAUSE_SLOTS = 1024,
	/* A reader at the edge of a live stream then costs its producer under 10% more Interests.
	 */
	PAUSE_SEGMENTS = 64,
	SEGMENTS_PER_OWN_CREDIT = 20,
	/* A window starts here, and may grow by this much with each segment read. */
	FIRST_WINDOW = 4,
	WINDOW_GROWTH = 2,
	SMOOTHING = 8,
	POOL_START = 32,
	POOL_MAX = 2048,
	/* The risk starts as if this many loans had been lost, and follows about the last
	   LOAN_MEMORY. */
	DOUBT = 16,
	LOAN_MEMORY = 4096,
	SILENCES_TO_WRITE_OFF = 3,
	TRIPS_TO_RAISE_CEILING = 32,
	/* Readers in good standing that a newcomer passes over, before it takes a slot anyway. */
	MAX_SPARED = 16,
	/*
	 * Looking past a segment doubles the cost of a hot hit, and a full cache is always
	 * evicting. So we look again only once one part in this many of the store has gone.
	 */
	ENTRIES_PER_UNHEEDED_REMOVAL = 1024,
};

/* For each useful fetch, in the pool and as the reader's own credit together. */
#define INCOME 0.09F
#define WINDOW_MARGIN 1.2F
#define READER_MEMORY (10 * SECOND)

void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers)
{
	*readahead = (struct readahead){
		.capacity = GREATER(readers, MIN_READERS),
		.pool = POOL_START,
		.generation = 1,
		.ceiling = PREFETCH_WINDOW_MAX,
	};
	index_layout(&readahead->index, arena, 2 * readahead->capacity);
	readahead->readers = arena_take(arena, (readahead->capacity + 1) * sizeof(struct reader));
	readahead->ends = arena_take(arena, END_SLOTS * sizeof(*readahead->ends));
	readahead->strays = arena_take(arena, STRAY_SLOTS * sizeof(*readahead->strays));
	readahead->pauses = arena_take(arena, PAUSE_SLOTS * sizeof(*readahead->pauses));
	readahead->timers = arena_take(arena, sizeof(struct timers));
}

/* A reader's first segments earn for the pool alone, since most objects end before they could use
 * it. */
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

static NEVER_INLINE void write_off(struct readahead *readahead, struct reader *reader)
{
	timer_cancel(readahead->timers, &reader->silence);
	count_loans(readahead, 0, reader->borrowed);
	readahead->pool -= (float)reader->borrowed;
	readahead->on_loan -= reader->borrowed;
	reader->written_off += reader->borrowed;
	reader->borrowed = 0;
}

static float gap_of(const struct readahead *readahead, const struct reader *reader)
{
	return reader->gap > 0 ? reader->gap : readahead->usual_gap;
}

static float round_trip_of(const struct readahead *readahead, const struct reader *reader)
{
	return reader->round_trip > 0 ? reader->round_trip : readahead->usual_round_trip;
}

/* After this long, a reader counts as having paused or left. */
static float patience_for(const struct readahead *readahead, const struct reader *reader)
{
	return SILENCES_TO_WRITE_OFF *
	       (gap_of(readahead, reader) + round_trip_of(readahead, reader));
}

static void watch_for_silence(struct readahead *readahead, struct reader *reader)
{
	if (reader->borrowed > 0)
		timer_set(readahead->timers, &reader->silence,
		          reader->seen_at + (uint64_t)patience_for(readahead, reader));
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

/* Slots are taken in turn, so a flood of first segments replaces only its own kind. */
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
	*reader = (struct reader){0};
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
	float gap = (float)(GREATER(reading->now, reader->seen_at + 1) - reader->seen_at);

	/* A pause says little of the pace after it. */
	if (gap_of(readahead, reader) > 0)
		gap = LESSER(gap, patience_for(readahead, reader));
	smooth(&reader->gap, gap, SMOOTHING);
	smooth(&readahead->usual_gap, gap, SMOOTHING);
	reader->run += reader->run < UINT32_MAX;
	reader->ahead -= reader->ahead > 0;
	reader->unused -=
		reader->unused > 0 && (demand == DEMAND_PREFETCHED || demand == DEMAND_LATE);
}

/* Two readers at one place go on as one. */
static void join(struct readahead *readahead, struct reader *reader, struct reader *other)
{
	if (other->run > reader->run) {
		reader->run = other->run;
		reader->gap = other->gap;
		reader->round_trip = other->round_trip;
	}
	reader->ahead = GREATER(reader->ahead, other->ahead);
	reader->unused += other->unused;
	reader->borrowed += other->borrowed;
	other->borrowed = 0;
	forget(readahead, other);
}

void readahead_prefetch(const struct readahead *readahead, uint64_t hash, uint64_t next_hash)
{
	__builtin_prefetch(index_home(&readahead->index, hash));
	__builtin_prefetch(index_home(&readahead->index, next_hash));
	__builtin_prefetch(&readahead->strays[hash_range(hash, STRAY_SLOTS)]);
	__builtin_prefetch(&readahead->strays[hash_range(next_hash, STRAY_SLOTS)], 1);
}

/* Whether a request follows one that had no reader. If not, it is noted as such a one itself. */
static bool follows_a_stray(struct readahead *readahead, const struct reading *reading)
{
	uint32_t *own = &readahead->strays[hash_range(reading->hash, STRAY_SLOTS)];

	if (*own == ((uint32_t)(reading->hash >> 32) | 1)) {
		*own = 0;
		return true;
	}
	readahead->strays[hash_range(reading->next_hash, STRAY_SLOTS)] =
		(uint32_t)(reading->next_hash >> 32) | 1;
	return false;
}

/* `reader` is NULL for a new one. */
static NEVER_INLINE struct reader *move_on(struct readahead *readahead, struct reader *reader,
                                           const struct reading *reading)
{
	if (reader) {
		unlist(readahead, reader);
		step(readahead, reader, reading);
	} else {
		reader = new_reader(readahead, reading->now);
		reader->run = reading->segment > 0;
	}

	struct reader *other = find(readahead, reading->next_hash);
	if (other)
		join(readahead, reader, other);
	list(readahead, reader, reading->next_hash);
	return reader;
}

/*
 * The reader that made this request, moved on to await the next. One request proves nothing, unless
 * it is for the start of an object, so random access gets NULL and takes no slot.
 */
static struct reader *advance(struct readahead *readahead, const struct reading *reading)
{
	struct reader *reader = find(readahead, reading->hash);

	if (reading->demand != DEMAND_HIT)
		earn(readahead, reader);
	return reader || reading->segment == 0 || follows_a_stray(readahead, reading)
	               ? move_on(readahead, reader, reading)
	               : NULL;
}

static struct object_end *end_slot(const struct readahead *readahead, uint64_t object)
{
	return &readahead->ends[hash_range(object, END_SLOTS)];
}

void readahead_prefetch_end(const struct readahead *readahead, uint64_t object)
{
	__builtin_prefetch(end_slot(readahead, object), 1);
}

NEVER_INLINE void readahead_pause(struct readahead *readahead, uint64_t object, uint64_t segment)
{
	struct pause *pause = &readahead->pauses[hash_range(object, PAUSE_SLOTS)];

	if (pause->object != object || segment > pause->until)
		*pause = (struct pause){object, segment, segment};
	pause->from = LESSER(pause->from, segment);
	pause->until = GREATER(pause->until, segment + PAUSE_SEGMENTS);
}

unsigned readahead_clear_run(const struct readahead *readahead, uint64_t object, uint64_t segment,
                             unsigned window)
{
	const struct pause *pause = &readahead->pauses[hash_range(object, PAUSE_SLOTS)];

	if (LIKELY(pause->object != object) || segment >= pause->until)
		return window;
	return segment < pause->from ? (unsigned)LESSER(window, pause->from - segment - 1) : 0;
}

void readahead_note_data(struct readahead *readahead, uint64_t object, const struct data *data,
                         bool suits)
{
	struct object_end *end = end_slot(readahead, object);
	uint64_t final = UINT64_MAX;
	bool says = data_final_segment(data, &final);

	if (UNLIKELY(!suits))
		readahead_pause(readahead, object, data->name.segment);
	/* It falls at once and rises slowly, since a guess that is too high asks for what is not
	 * there. */
	if (data->name.segment == 0)
		readahead->shortest_object =
			says && suits ? LESSER(final, readahead->shortest_object + 1) : 0;
	if (says || end->object != object)
		*end = (struct object_end){object, says ? final : UINT64_MAX};
}

static uint16_t segments_between(uint64_t segment, uint64_t final)
{
	return final > segment ? (uint16_t)LESSER(final - segment, SEGMENTS_UNKNOWN) : 0;
}

/* The round trip falls at once and rises slowly, or a queue that the window makes would widen it.
 */
static void note_latency(struct readahead *readahead, struct reader *reader, float latency)
{
	smooth(&readahead->usual_round_trip, latency, SMOOTHING);
	if (reader->round_trip == 0 || latency < reader->round_trip)
		reader->round_trip = latency;
	else
		smooth(&reader->round_trip, latency, SMOOTHING);
}

static uint16_t window_of(const struct readahead *readahead, const struct reader *reader,
                          enum demand demand)
{
	float gap = gap_of(readahead, reader);
	float window = gap > 0 ? WINDOW_MARGIN * round_trip_of(readahead, reader) / gap + 0.5F
	                       : FIRST_WINDOW + 1;
	uint64_t limit = FIRST_WINDOW + (uint64_t)WINDOW_GROWTH * reader->run;

	window = GREATER(window, 1);
	/* The window's last segment is in time if it is asked for when this one arrives. */
	if (demand == DEMAND_MISS || demand == DEMAND_LATE)
		window--;
	return (uint16_t)LESSER(window, (float)LESSER(limit, PREFETCH_WINDOW_MAX));
}

/* A cut shows only a round trip later, and a rise that goes too far costs several. */
static uint16_t under_ceiling(struct readahead *readahead, const struct reading *reading,
                              uint16_t window)
{
	float since = (float)(reading->now - readahead->ceiling_set_at);

	if (readahead->crowded && window > 0 && since > readahead->usual_round_trip) {
		readahead->ceiling = LESSER(readahead->ceiling, window) / 2;
		readahead->ceiling_set_at = reading->now;
	} else if (readahead->ceiling < PREFETCH_WINDOW_MAX &&
	           since > TRIPS_TO_RAISE_CEILING * readahead->usual_round_trip) {
		readahead->ceiling = GREATER(2 * readahead->ceiling, 1);
		readahead->ceiling_set_at = reading->now;
	}
	readahead->crowded &= window == 0;
	return LESSER(window, GREATER(readahead->ceiling, reading->demand != DEMAND_MISS));
}

static NEVER_INLINE struct readahead_plan
plan_for(struct readahead *readahead, struct reader *reader, const struct reading *reading)
{
	reader->seen_at = GREATER(reading->now, 1);
	if (reading->latency > 0)
		note_latency(readahead, reader, (float)reading->latency);

	uint16_t window =
		under_ceiling(readahead, reading, window_of(readahead, reader, reading->demand));
	uint16_t after = reading->segments_after;
	const struct object_end *end = end_slot(readahead, reading->object);
	if (after == SEGMENTS_UNKNOWN && end->object == reading->object)
		after = segments_between(reading->segment, end->final_segment);
	else if (after == SEGMENTS_UNKNOWN && reading->latency == 0)
		/* No Data of it has come yet, so go no further than the shortest object did. */
		window = LESSER(window,
		                segments_between(reading->segment, readahead->shortest_object));

	/* Interests past the end brought no Data, so they wasted none. */
	reader->ahead = LESSER(reader->ahead, after);
	repay(readahead, reader);
	watch_for_silence(readahead, reader);
	if (after == 0)
		forget(readahead, reader);
	window = LESSER(window, after);
	return (struct readahead_plan){reader->ahead < window ? reader : NULL, window, after, true};
}

struct readahead_plan readahead_note(struct readahead *readahead, const struct reading *reading)
{
	for (struct timer *silence; (silence = timers_take_due(readahead->timers, reading->now));)
		write_off(readahead, (struct reader *)silence);

	struct reader *reader = reading->demand == DEMAND_FETCHED
	                                ? find(readahead, reading->next_hash)
	                                : advance(readahead, reading);
	return reader ? plan_for(readahead, reader, reading) : (struct readahead_plan){0};
}

enum demand readahead_take_hit(const struct readahead *readahead, struct entry *entry)
{
	bool was_unread = entry->readahead_area == READAHEAD_UNREAD;

	entry->readahead_area = readahead->generation;
	return was_unread ? DEMAND_PREFETCHED : DEMAND_HIT;
}

void readahead_look_again(struct readahead *readahead)
{
	readahead->generation = readahead->generation % (READAHEAD_UNREAD - 1) + 1;
}

void readahead_note_removal(struct readahead *readahead, uint32_t entries)
{
	if (++readahead->unheeded_removals <= entries / ENTRIES_PER_UNHEEDED_REMOVAL)
		return;
	readahead->unheeded_removals = 0;
	readahead_look_again(readahead);
}

void readahead_note_loss(struct readahead *readahead)
{
	count_loans(readahead, 0, 1);
	readahead->pool--;
	readahead->crowded = true;
}

bool readahead_charge(struct readahead *readahead, struct reader *reader)
{
	if (reader->unused >= own_credit(reader)) {
		float doubtful = readahead->lost + DOUBT;
		float risk = doubtful / (doubtful + readahead->repaid);

		if (risk * (float)(readahead->on_loan + 1) > readahead->pool)
			return false;
		readahead->on_loan++;
		reader->borrowed++;

		watch_for_silence(readahead, reader);
	}
	reader->unused++;
	return true;
}
