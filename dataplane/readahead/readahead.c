/* Matches requests to readers, measures their rates and round trips, and sets their leads. */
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
	/* While the waste budget is spent, the lead is one segment for every 20 read. */
	SEGMENTS_PER_LEAD_IN_DEBT = 20,
	/* A reader counts as silent after this multiple of (request gap + round trip). */
	ROUND_TRIPS_OF_PATIENCE = 3,
	/* Round trips before the ceiling may halve again, or double: see ceiling_for. */
	TRIPS_TO_SEE_A_CUT = 3,
	TRIPS_TO_RAISE_CEILING = 32,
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
/* The lead over rate times round trip, so that segments arrive a little before they are wanted. */
#define LEAD_MARGIN 1.2F
/* A lost segment takes two round trips, and a sequential reader must wait for it. */
#define LEAD_MARGIN_UNDER_LOSS 3.0F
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

static float gap_of(const struct readahead *readahead, const struct reader *reader)
{
	return reader->gap > 0 ? reader->gap : readahead->usual_gap;
}

static float round_trip_of(const struct readahead *readahead, const struct reader *reader)
{
	return reader->round_trip > 0 ? reader->round_trip : readahead->usual_round_trip;
}

static float patience_for(const struct readahead *readahead, const struct reader *reader)
{
	return ROUND_TRIPS_OF_PATIENCE *
	       (gap_of(readahead, reader) + round_trip_of(readahead, reader));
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
	if (gap_of(readahead, reader) > 0)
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

static void count_reply(struct reader *reader, const struct reading *reading, uint64_t least_round)
{
	float latency = (float)reading->latency;

	if (latency > 0) {
		if (reader->least_rtt == 0 || latency < reader->least_rtt ||
		    follows_a_lull(reading->now - reader->replied_at, reading->latency))
			reader->least_rtt = latency;
		reader->round_trip = GREATER(reader->round_trip, reader->least_rtt);
		reader->late_replies = latency > 1.25F * reader_base_rtt(reader) + MILLISECOND
		                               ? LESSER(reader->late_replies + 1, LATE_REPLIES_MAX)
		                               : 0;
	}
	reader->replied_at = reading->now;

	float elapsed = (float)(reading->now - reader->round_started_at);

	if (elapsed >= reader->round) {
		float round = GREATER(reader_base_rtt(reader), (float)least_round);
		/*
		 * The window is twice the peak. When the source moves far away, as in
		 * tests/bench/distances.py, all of it goes at once and would overflow the link.
		 */
		float span = round > 3 * reader->round ? round / 2 : round;

		if (reader->round > 0)
			reader->peak_replies =
				span * GREATER(reader->peak_replies / reader->round * 7 / 8,
			                       reader->replies / elapsed);
		reader->replies = 0;
		reader->round = round;
		reader->round_started_at = reading->now;
	}
	reader->replies++;
}

void readahead_note_reply(struct readahead *readahead, struct reader *reader,
                          const struct reading *reading, uint64_t least_round)
{
	if (reading->segment <= reader->position)
		reader->seen_at = GREATER(reading->now, 1);
	count_reply(reader, reading, least_round);
	if (LIKELY(!reader->is_silent))
		learn_of_object(readahead, reader, reading);
}

static float lead_to_be_in_time(const struct readahead *readahead, const struct reader *reader)
{
	float gap = gap_of(readahead, reader);
	float margin = reader->flight.has_lost ? LEAD_MARGIN_UNDER_LOSS : LEAD_MARGIN;
	float lead =
		gap > 0 ? margin * round_trip_of(readahead, reader) / gap + 0.5F : FIRST_LEAD + 1;

	/*
	 * A waiting reader needs one fewer: that segment can be requested when the awaited one
	 * arrives.
	 */
	return GREATER(lead, 1) - (float)(reader->flight.awaited > 0);
}

/*
 * The lead that keeps the path full: just under two unqueued round trips' worth, which also bounds
 * what a reader wastes by leaving. A reader waiting for a repair has not left, and gets three, so
 * that the path stays full meanwhile.
 */
static float lead_to_fill_path(const struct reader *reader)
{
	float unqueued = reader->round > 0 ? reader_base_rtt(reader) / reader->round : 1;

	float rounds = reader->flight.awaited_repairs > 0 ? 3 : GREATER(1.9F * unqueued, 1.1F);

	/* The reader's own pending Interests count towards the total. */
	return GREATER(rounds * reader_delivery(reader), FIRST_LEAD) + 1 -
	       (float)GREATER(reader->flight.awaited, 1);
}

static uint64_t lead_afforded(const struct readahead *readahead, const struct reader *reader)
{
	uint64_t lead = readahead->waste_budget >= 0 ? FIRST_LEAD + 2 * (uint64_t)reader->run
	                                             : reader->run / SEGMENTS_PER_LEAD_IN_DEBT;
	/* Until the object's first Data comes, assume it is as short as the shortest recent one. */
	uint64_t last = reader->known > 0 ? reader->final : readahead->shortest_object;

	return LESSER(lead, last - LESSER(last, reader->position));
}

/*
 * Adjusts and returns the cap on all leads. It halves when prefetched segments find no room in the
 * store. It then holds for a few round trips, because prefetches already in flight hide the effect.
 * It doubles far more rarely, because overshooting costs several round trips.
 */
static uint32_t ceiling_for(struct readahead *readahead, uint32_t lead, uint64_t now)
{
	float since = (float)(now - readahead->ceiling_set_at);

	if (readahead->crowded && lead > 0 &&
	    since > TRIPS_TO_SEE_A_CUT * readahead->usual_round_trip) {
		readahead->ceiling = LESSER(readahead->ceiling, lead) / 2;
		readahead->ceiling_set_at = now;
	} else if (readahead->ceiling < LEAD_MAX &&
	           since > TRIPS_TO_RAISE_CEILING * readahead->usual_round_trip) {
		readahead->ceiling = GREATER(2 * readahead->ceiling, 1);
		readahead->ceiling_set_at = now;
	}
	readahead->crowded &= lead == 0;
	return readahead->ceiling;
}

void readahead_set_lead(struct readahead *readahead, struct reader *reader, uint64_t now)
{
	/* Change the lead only while the reader is active: it has just asked, or is waiting. */
	if (reader->seen_at < now && reader->flight.awaited == 0)
		return;

	float wanted = LESSER(lead_to_be_in_time(readahead, reader), lead_to_fill_path(reader));
	uint32_t lead = (uint32_t)LESSER(GREATER(wanted, 0),
	                                 (float)LESSER(lead_afforded(readahead, reader), LEAD_MAX));
	uint32_t ceiling = ceiling_for(readahead, lead, now);

	reader->lead =
		LESSER(lead, GREATER(ceiling, !reader->has_missed || reader->flight.awaited == 0));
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

void readahead_note_loss(struct readahead *readahead)
{
	readahead->waste_budget--;
	readahead->crowded = true;
}
