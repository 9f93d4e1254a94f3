/* Sets a reader's lead: how many segments ahead of it to fetch. */
#include "readahead/readahead.h"

enum {
	/* While the waste budget is spent, the lead is one segment for every 20 read. */
	SEGMENTS_PER_LEAD_IN_DEBT = 20,
	/* Round trips before the ceiling may halve again, or double: see ceiling_for. */
	TRIPS_TO_SEE_A_CUT = 3,
	TRIPS_TO_RAISE_CEILING = 32,
};

/* The lead over rate times round trip, so that segments arrive a little before they are wanted. */
#define LEAD_MARGIN 1.2F
/* A lost segment takes two round trips, and a sequential reader must wait for it. */
#define LEAD_MARGIN_UNDER_LOSS 3.0F

static float lead_to_be_in_time(const struct readahead *readahead, const struct reader *reader)
{
	float gap = readahead_gap_of(readahead, reader);
	float margin = reader->flight.has_lost ? LEAD_MARGIN_UNDER_LOSS : LEAD_MARGIN;
	float lead = gap > 0 ? margin * readahead_round_trip_of(readahead, reader) / gap + 0.5F
	                     : FIRST_LEAD + 1;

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

void readahead_note_loss(struct readahead *readahead)
{
	readahead->waste_budget--;
	readahead->crowded = true;
}
