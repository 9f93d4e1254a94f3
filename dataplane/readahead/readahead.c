/* Matches requests to readers, and follows their rates and what is known of their objects. */
#include "readahead/readahead.h"

#include "common/smoothing.h"

enum {
	MIN_READERS = 1024,
	READERS_PER_OBJECT = 8,
	END_SLOTS = 4096,
	STRAY_SLOTS = 4096,
	PAUSE_SLOTS = 1024,
	/*
	 * With this pause, a reader at a live stream's edge costs its producer under 10% more
	 * Interests.
	 */
	PAUSE_SEGMENTS = 64,
	/*
	 * Reordering tolerated, in segments. A burst's hits are recorded before its misses, and a
	 * link may lose or swap a few requests.
	 */
	DISORDER = 32,
	SMOOTHING = 8,
	WASTE_BUDGET_FIRST = 32,
	WASTE_BUDGET_MAX = 2048,
	/* A reader counts as silent after this multiple of (request gap + round trip). */
	ROUND_TRIPS_OF_PATIENCE = 3,
	/* Active readers skipped in the search for a free slot, before one is replaced anyway. */
	MAX_SPARED = 16,
	/* Objects that share a slot cause each other needless prefetch checks. */
	MIN_REMOVAL_SLOTS = 256,
	MAX_REMOVAL_SLOTS = 65536,
	ENTRIES_PER_REMOVAL_SLOT = 16,
};

/*
 * Waste budget earned per segment fetched and wanted. The aim is under 10% waste; the margin covers
 * a reader that overdraws the budget. `tests/bench/congestion.py waste` measures it.
 */
#define WASTE_ALLOWED 0.06F
#define READER_MEMORY (10 * SECOND)

void readahead_layout(struct readahead *readahead, struct arena *arena, uint32_t readers,
                      uint32_t entries, struct timers *timers)
{
	*readahead = (struct readahead){
		.capacity = GREATER(readers, MIN_READERS),
		.timers = timers,
		.waste_budget = WASTE_BUDGET_FIRST,
		.removal_slots =
			LESSER(GREATER(entries / ENTRIES_PER_REMOVAL_SLOT, MIN_REMOVAL_SLOTS),
	                       MAX_REMOVAL_SLOTS),
		.ceiling = LEAD_MAX,
	};
	index_layout(&readahead->index, arena, 2 * readahead->capacity);
	readahead->readers = arena_take(arena, (readahead->capacity + 1) * sizeof(struct reader));
	readahead->removals = arena_take(arena, readahead->removal_slots * sizeof(uint16_t));
	readahead->ends = arena_take(arena, END_SLOTS * sizeof(*readahead->ends));
	readahead->strays = arena_take(arena, STRAY_SLOTS * sizeof(*readahead->strays));
	readahead->pauses = arena_take(arena, PAUSE_SLOTS * sizeof(*readahead->pauses));
}

static float patience_for(const struct readahead *readahead, const struct reader *reader)
{
	return ROUND_TRIPS_OF_PATIENCE *
	       (readahead_gap_of(readahead, reader) + readahead_round_trip_of(readahead, reader));
}

uint64_t readahead_silence_due(const struct readahead *readahead, const struct reader *reader)
{
	if (reader->unused == 0 || reader->is_silent || reader->flight.awaited > 0)
		return NEVER;
	return reader->seen_at + (uint64_t)patience_for(readahead, reader);
}

void readahead_note_silence(struct readahead *readahead, struct reader *reader)
{
	if (!reader->is_silent)
		readahead->waste_budget -= (float)reader->unused;
	reader->is_silent = true;
	reader->lead = 0;
}

static block_ref slot_of(const struct readahead *readahead, const struct reader *reader)
{
	return (block_ref)(reader - readahead->readers);
}

void readahead_forget(struct readahead *readahead, struct reader *reader)
{
	readahead_note_silence(readahead, reader);
	timer_cancel(readahead->timers, &reader->timer);
	index_remove(&readahead->index, reader->object, slot_of(readahead, reader));
	reader->seen_at = 0;
	reader->next_free = readahead->first_free;
	readahead->first_free = slot_of(readahead, reader);
}

/*
 * Replaces by a clock hand that prefers readers with only one request, so that a flood of first
 * segments does not displace real downloads.
 */
static struct reader *free_slot(struct readahead *readahead, uint64_t now)
{
	for (unsigned tries = 0; readahead->first_free == 0; tries++) {
		readahead->hand = readahead->hand == readahead->capacity ? 1 : readahead->hand + 1;

		struct reader *reader = &readahead->readers[readahead->hand];
		if (reader->seen_at == 0)
			return reader;
		if (tries == 2 * MAX_SPARED)
			return NULL;
		if (!reader_has_pending(reader) && (reader->run == 0 || tries >= MAX_SPARED ||
		                                    now - reader->seen_at >= READER_MEMORY))
			readahead_forget(readahead, reader);
	}

	struct reader *reader = &readahead->readers[readahead->first_free];
	readahead->first_free = reader->next_free;
	return reader;
}

static NEVER_INLINE struct reader *new_reader(struct readahead *readahead,
                                              const struct reading *reading)
{
	struct reader *reader = free_slot(readahead, reading->now);

	if (!reader)
		return NULL;
	/* Forgive old debt, so that a reader that left long ago does not slow this one. */
	if (reading->now - readahead->last_read_at > READER_MEMORY)
		readahead->waste_budget = GREATER(readahead->waste_budget, 0);
	*reader = (struct reader){
		.object = reading->object,
		.position = reading->segment,
		.frontier = reading->segment,
		.final = FINAL_UNKNOWN,
		.run = reading->segment > 0,
	};
	for (unsigned stage = 0; stage < STAGE_COUNT; stage++)
		TAILQ_INIT(&reader->flight.lists[stage]);
	index_insert(&readahead->index, reader->object, slot_of(readahead, reader));
	return reader;
}

/* An object's readers, relative to the segment being requested. */
struct company {
	struct reader *behind; /* the nearest one that this request could continue */
	struct reader *ahead; /* one that has just passed this segment */
	struct reader *idlest;
	unsigned count;
};

static struct company company_of(const struct readahead *readahead, const struct reading *reading)
{
	struct index_probe probe = index_probe(&readahead->index, reading->object);
	struct company company = {0};
	uint64_t segment = reading->segment;

	for (block_ref slot; (slot = index_next(&readahead->index, &probe));) {
		struct reader *reader = &readahead->readers[slot];

		if (reader->object != reading->object)
			continue;
		company.count++;
		if (!reader_has_pending(reader) &&
		    (!company.idlest || reader->seen_at < company.idlest->seen_at))
			company.idlest = reader;
		if (segment <= reader->position) {
			if (reader->position - segment < DISORDER && !reader->is_silent)
				company.ahead = reader;
		} else if (segment - 1 - LESSER(segment - 1, reader->frontier) <=
		                   LESSER(reader->run / 8, DISORDER) &&
		           (!company.behind || reader->position > company.behind->position)) {
			company.behind = reader;
		}
	}
	return company;
}

static uint64_t stray_key(uint64_t object, uint64_t segment)
{
	return object + segment * UINT64_C(0x9e3779b97f4a7c15);
}

static uint32_t *stray_slot(const struct readahead *readahead, uint64_t hash)
{
	return &readahead->strays[hash_range(hash, STRAY_SLOTS)];
}

void readahead_cpu_prefetch(const struct readahead *readahead, uint64_t object, uint64_t segment)
{
	__builtin_prefetch(index_home(&readahead->index, object));
	__builtin_prefetch(stray_slot(readahead, stray_key(object, segment + 1)), 1);
}

/*
 * Whether this request starts a new reader: it follows a recent request that had no reader, or is
 * segment 0 of an object known or likely to have more. If not, it is recorded in `strays`.
 */
static bool starts_a_reading(struct readahead *readahead, const struct reading *reading)
{
	uint64_t own = stray_key(reading->object, reading->segment);
	uint64_t next = stray_key(reading->object, reading->segment + 1);

	if (reading->segment == 0) {
		if (reading->demand != DEMAND_MISS || readahead->shortest_object > 0)
			return true;
	} else if (*stray_slot(readahead, own) == ((uint32_t)(own >> 32) | 1)) {
		*stray_slot(readahead, own) = 0;
		return true;
	}
	*stray_slot(readahead, next) = (uint32_t)(next >> 32) | 1;
	return false;
}

static void step(struct readahead *readahead, struct reader *reader, const struct reading *reading)
{
	float gap = (float)(GREATER(reading->now, reader->seen_at + 1) - reader->seen_at);

	/* Cap the sample, since a pause says little about the rate after it. */
	if (readahead_gap_of(readahead, reader) > 0)
		gap = LESSER(gap, patience_for(readahead, reader));
	smooth(&reader->gap, gap, SMOOTHING);
	smooth(&readahead->usual_gap, gap, SMOOTHING);
	reader->run += reader->run < UINT32_MAX;
	reader->position = reading->segment;
	/* After a miss, check again from here: later prefetched segments may be gone too. */
	reader->frontier = reading->demand == DEMAND_MISS
	                           ? reading->segment
	                           : GREATER(reader->frontier, reading->segment);
}

static struct object_end *end_slot(const struct readahead *readahead, uint64_t object)
{
	return &readahead->ends[hash_range(object, END_SLOTS)];
}

void readahead_cpu_prefetch_end(const struct readahead *readahead, uint64_t object)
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
	uint64_t final = FINAL_UNKNOWN;
	bool says = data_final_segment(data, &final);

	if (UNLIKELY(!suits))
		readahead_pause(readahead, object, data->name.segment);
	/*
	 * Falls at once but rises slowly, since too high a guess requests segments that do not
	 * exist.
	 */
	if (data->name.segment == 0)
		readahead->shortest_object =
			says && suits ? LESSER(final, readahead->shortest_object + 1) : 0;
	if (says || end->object != object)
		*end = (struct object_end){object, says ? final : FINAL_UNKNOWN};
}

/*
 * The estimate falls at once but rises slowly. Otherwise queueing caused by the lead would raise
 * the estimate, and so the lead.
 */
static void note_latency(struct readahead *readahead, struct reader *reader, float latency)
{
	smooth(&readahead->usual_round_trip, latency, SMOOTHING);
	if (reader->round_trip == 0 || latency < reader->round_trip)
		reader->round_trip = latency;
	else
		smooth(&reader->round_trip, latency, SMOOTHING);
}

static void learn_of_object(struct readahead *readahead, struct reader *reader,
                            const struct reading *reading)
{
	const struct object_end *end = end_slot(readahead, reading->object);

	if (reading->latency > 0)
		note_latency(readahead, reader, (float)reading->latency);
	if (reading->demand != DEMAND_MISS && reading->demand != DEMAND_LATE)
		reader->known = GREATER(reader->known, reading->segment + 1);
	if (reading->segments_after != SEGMENTS_UNKNOWN)
		reader->final = reading->segment + reading->segments_after;
	else if (end->object == reading->object)
		reader->final = end->final_segment;
	if (reader->final != FINAL_UNKNOWN) {
		reader->known = GREATER(reader->known, reader->final + 1);
		/* Interests past the end bring no Data, so they do not count as waste. */
		reader->frontier =
			LESSER(reader->frontier, GREATER(reader->final, reader->position));
	}
	reader->unused = (uint32_t)LESSER(reader->unused, reader->frontier - reader->position);
}

static NEVER_INLINE void take_request(struct readahead *readahead, struct reader *reader,
                                      const struct reading *reading)
{
	if (reader->is_silent)
		readahead->waste_budget += (float)reader->unused; /* refund: it had only paused */
	reader->is_silent = false;
	reader->has_missed = reading->demand == DEMAND_MISS;
	reader->seen_at = readahead->last_read_at = GREATER(reading->now, 1);
	reader->unused -= reader->unused > 0 &&
	                  (reading->demand == DEMAND_PREFETCHED || reading->demand == DEMAND_LATE);
	learn_of_object(readahead, reader, reading);
}

struct reader *readahead_note_request(struct readahead *readahead, const struct reading *reading)
{
	struct company company = company_of(readahead, reading);
	struct reader *reader = company.behind;

	if (reading->demand != DEMAND_HIT && reading->demand != DEMAND_FETCHED)
		readahead->waste_budget =
			LESSER(readahead->waste_budget + WASTE_ALLOWED, WASTE_BUDGET_MAX);
	if (reader) {
		step(readahead, reader, reading);
	} else if (company.ahead && reading->demand != DEMAND_MISS) {
		return company.ahead;
	} else if (starts_a_reading(readahead, reading)) {
		if (company.count == READERS_PER_OBJECT && !company.idlest)
			return NULL;
		if (company.count == READERS_PER_OBJECT)
			readahead_forget(readahead, company.idlest);
		reader = new_reader(readahead, reading);
	}
	if (reader)
		take_request(readahead, reader, reading);
	return reader;
}

void readahead_note_reply(struct readahead *readahead, struct reader *reader,
                          const struct reading *reading, uint64_t least_round)
{
	if (reading->segment <= reader->position)
		reader->seen_at = GREATER(reading->now, 1);
	reader_count_reply(reader, reading->latency, least_round, reading->now);
	if (LIKELY(!reader->is_silent))
		learn_of_object(readahead, reader, reading);
}

enum demand readahead_take_hit(struct entry *entry, uint16_t generation)
{
	bool was_unread = entry->readahead_area == READAHEAD_UNREAD;

	entry->readahead_area = generation;
	return was_unread ? DEMAND_PREFETCHED : DEMAND_HIT;
}

void readahead_look_again(struct readahead *readahead)
{
	readahead->restarts++;
}
