/*
 * Early eviction, under `auto`, of "spent" entries: those that are stale while their readers want
 * fresh Data, or are superseded by a newer version. Past requests then predict nothing, so the
 * entry is demoted to leave with those read once. An entry that is still requested in that state is
 * exempted.
 */
#include "policy/policy.h"

/* With SWEEP_PAUSE, limits the sweep to about 3% of a core. */
enum { SWEPT_PER_STEP = 64 };
#define SWEEP_PAUSE (500 * MICROSECOND)

bool spent_by_staleness(const struct cache *cache, const struct entry *entry)
{
	return ranking_of(entry)->wanted_fresh && cache->now >= entry->fresh_until;
}

static enum version_status version_of(const struct cache *cache, struct entry *entry)
{
	if (ranking_of(entry)->outlives_version)
		return UNVERSIONED;

	enum version_status status =
		versions_judge(cache->around.versions, cache->around.hasher, entry_name(entry));

	/* Remember an unversioned name, to avoid parsing it again. */
	ranking_of(entry)->outlives_version = status == UNVERSIONED;
	return status;
}

bool spent_or_watched(struct cache *cache, struct entry *entry)
{
	struct ranking *ranking = ranking_of(entry);
	enum version_status version = version_of(cache, entry);

	if (version == VERSION_SUPERSEDED || spent_by_staleness(cache, entry)) {
		ranking->is_reread = false;
		ranking->distance = 0;
		return true;
	}
	if (!ranking->is_perishable && (ranking->wanted_fresh || version == VERSION_NEWEST)) {
		ranking->is_perishable = true;
		cache->sweep.perishables++;
	}
	return false;
}

void spent_note_request(const struct cache *cache, struct entry *entry, bool was_given_up)
{
	if (UNLIKELY(spent_by_staleness(cache, entry)))
		ranking_of(entry)->wanted_fresh = false;
	if (UNLIKELY(was_given_up) && version_of(cache, entry) == VERSION_SUPERSEDED)
		ranking_of(entry)->outlives_version = true;
}

void spent_sweep_some(struct cache *cache)
{
	const struct store_view *view = &cache->store.view;
	struct sweep *sweep = &cache->sweep;
	uint64_t positions = index_positions(&view->index);
	uint64_t end = LESSER(sweep->cursor + INDEX_POSITIONS_PER_STEP, positions);
	block_ref block;

	for (unsigned seen = 0;
	     seen < SWEPT_PER_STEP && (block = index_seek(&view->index, &sweep->cursor, end));
	     seen++, sweep->cursor++) {
		struct entry *entry = store_entry(view, block);
		struct ranking *ranking = ranking_of(entry);

		if (!ranking->is_perishable || ranking->in_window ||
		    !spent_or_watched(cache, entry))
			continue;
		cache_dequeue(cache, entry);
		ranking->hit_since_ranked = false;
		queue_push(&cache->queues, 0, entry);
		queue_move_to_front(&cache->queues, entry);
	}
	sweep->cursor %= positions;
	sweep->not_before = cache->now + SWEEP_PAUSE;
	sweep->evictions_seen = cache->around.counters->evicted;
}

/* The sweep runs only while the cache is evicting, since the order matters only then. */
uint64_t spent_sweep_due(const struct cache *cache)
{
	const struct sweep *sweep = &cache->sweep;
	bool is_needed = sweep->perishables > 0 && cache->eviction == &eviction_auto &&
	                 sweep->evictions_seen != cache->around.counters->evicted;

	return is_needed ? sweep->not_before : NEVER;
}
