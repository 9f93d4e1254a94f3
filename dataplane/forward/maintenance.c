/*
 * Background work that grows with a table's size, cut into short steps so that packets need not
 * wait.
 */
#include "forward/pipeline.h"

/* PIT records visited in one step. An entry of a large multicast group takes a step to itself. */
enum { RECORDS_PER_STEP = 192 };

static bool has_reason(struct review_reasons reasons)
{
	return reasons.lost_faces || reasons.new_hops;
}

static unsigned count_records(const struct pit_record *record)
{
	unsigned count = 0;

	for (; record; record = record->next)
		count++;
	return count;
}

/* Applies face and route changes to one entry. Returns the work done, roughly in records. */
static unsigned review_entry(struct forwarder *forwarder, struct pit_entry *entry)
{
	const struct review *review = &forwarder->review;
	bool greets = review->running.new_hops && entry->flooded;
	bool changed =
		review->running.lost_faces && pending_do_without_lost_faces(forwarder, entry);
	unsigned work = 1 + count_records(entry->downstreams) + count_records(entry->upstreams);

	if (greets) {
		greet_joiners(forwarder, entry, review->reviewed_version);
		work += RECORDS_PER_STEP / 4;
	}
	if (changed || greets)
		pending_schedule(forwarder, entry);
	return work;
}

static void review_some(struct forwarder *forwarder)
{
	struct review *review = &forwarder->review;
	const struct pit *pit = &forwarder->pit;

	if (!has_reason(review->running)) {
		review->running = review->waiting;
		review->waiting = (struct review_reasons){0};
		review->cursor = 0;
		review->target_version = forwarder->fib.version;
	}

	uint64_t positions = index_positions(&pit->index);
	uint64_t end = LESSER(review->cursor + INDEX_POSITIONS_PER_STEP, positions);
	bool is_needed =
		review->running.lost_faces ? pit->entries > 0 : forwarder->flooded_entries > 0;
	block_ref block;

	for (unsigned work = 0; is_needed && work < RECORDS_PER_STEP &&
	                        (block = index_seek(&pit->index, &review->cursor, end));
	     review->cursor++)
		work += review_entry(forwarder, heap_at(&pit->heap, block));
	if (!is_needed || review->cursor == positions) {
		review->running = (struct review_reasons){0};
		review->reviewed_version = review->target_version;
	}
}

static bool review_is_due(const struct review *review)
{
	return has_reason(review->running) || has_reason(review->waiting);
}

uint64_t maintenance_due(const struct forwarder *forwarder)
{
	return review_is_due(&forwarder->review) ? 0 : cache_maintenance_due(&forwarder->cache);
}

bool forwarder_maintain(struct forwarder *forwarder)
{
	if (LIKELY(maintenance_due(forwarder) > forwarder->now))
		return false;
	if (review_is_due(&forwarder->review))
		review_some(forwarder);
	if (cache_maintenance_due(&forwarder->cache) <= forwarder->now)
		cache_maintain(&forwarder->cache);
	finish_burst(forwarder);
	return true;
}
