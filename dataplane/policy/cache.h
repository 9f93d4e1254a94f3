/*
 * One shard's content store with its admission and eviction policies. Only the owning worker calls
 * these functions, and they are the only way in from outside this directory.
 */
#pragma once

#include "policy/cache_state.h"

enum { DISTANCE_FAR = 8 };

/* Data from upstream, and what its fetch revealed. */
struct arrival {
	const struct data *data;
	uint64_t hash;
	uint64_t latency; /* 0 if unknown */
	float delay; /* the delay that a hit would save: see cost.h */
	uint32_t up_share, down_share; /* the least fair share on each side, in kbit/s */
	uint32_t upstream; /* the face */
	unsigned distance; /* links from its source, 1 to DISTANCE_FAR, which it is unless a peer
	                      says */
	unsigned requests; /* that waited for it; 0 for a prefetch that nobody has asked for */
	unsigned account; /* of its name */
	bool central; /* no cache on its path is more central than this one */
	bool must_be_fresh; /* the Interest that fetched it had MustBeFresh */
	bool by_prefix; /* it answers a CanBePrefix Interest */
	bool is_restored; /* from a snapshot, so the order of arrival says nothing */
};

void cache_layout(struct cache *cache, struct arena *arena, uint64_t bytes);
void cache_start(struct cache *cache, const struct cache_surroundings *surroundings, uint64_t seed);

/*
 * `params` must outlive the call. Cached entries survive a change of policy. `entry_limit` is this
 * shard's part of the limit.
 */
void cache_set_params(struct cache *cache, const struct policy_params *params,
                      uint64_t entry_limit);

static inline void cache_set_time(struct cache *cache, uint64_t now)
{
	cache->now = now;
}

/* The store, for lookups. Any worker may read through a copy of its view. */
static inline const struct store *cache_store(const struct cache *cache)
{
	return &cache->store;
}

static inline struct accounts *cache_accounts(const struct cache *cache)
{
	return cache->accounts;
}

/* Whether admission wants that of peers: NEEDS_SHARES or NEEDS_CENTRALITY. */
static inline bool cache_needs(const struct cache *cache, enum policy_need need)
{
	return (cache->needs & need) != 0;
}

/* CPU prefetch of the history set that cache_offer will read for this name. */
static inline void cache_cpu_prefetch(const struct cache *cache, uint64_t hash)
{
	__builtin_prefetch(history_set_of(&cache->history, hash), 1);
}

/*
 * Offers Data to admission. Returns the new entry, or NULL if the Data was not kept. It may evict,
 * which invalidates pointers to other entries.
 */
struct entry *cache_offer(struct cache *cache, const struct arrival *arrival);

/* Logs why Data is not held, for `brink explain`. cache_offer does so for its own refusals. */
void cache_note_not_kept(struct cache *cache, uint64_t hash, const struct data *data,
                         enum cache_status why);

static inline const struct departures *cache_departures(const struct cache *cache)
{
	return &cache->departures;
}

/* At most 64. Entries may leave the store here, but can be read until the next offer or
 * maintenance. */
void cache_note_hits(struct cache *cache, struct entry *const *entries, unsigned count);

/* Whether the entry was prefetched and has not been requested yet. */
bool cache_is_on_probation(const struct entry *entry);
/* Whether one more prefetch would find a place without displacing one that is about to be read. */
bool cache_has_probation_room(const struct cache *cache);

/* Frees the memory of removed entries that other workers can no longer see. */
void cache_reclaim(struct cache *cache);
/*
 * One bounded step of background work: expiring unread prefetches, shrinking to a lowered limit,
 * and sweeping for spent entries.
 */
void cache_maintain(struct cache *cache);
uint64_t cache_maintenance_due(const struct cache *cache);

/* See forwarder_walk_cache and forwarder_restore. */
bool cache_walk(struct cache *cache, struct span prefix, uint64_t *cursor, cache_visitor *visit,
                void *context);
bool cache_restore(struct cache *cache, const struct cached_data *cached);
