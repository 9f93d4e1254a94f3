/* What an admission or eviction policy provides, and may use. Private to this directory. */
#pragma once

#include "policy/cache.h"

/* Data that has been asked for, and may stay. */
struct candidate {
	struct recollection past;
	unsigned requests; /* the present ones */
	float count; /* of both, as the eviction policy reckons */
	float cost; /* see cache_cost_of */
	uint64_t latency; /* 0 if unknown */
	unsigned units;
	uint8_t upstream;
	bool central;
	bool ends_object;
	bool replaces; /* an older copy of itself */
	bool fits; /* without an eviction */
	bool is_filling; /* the store has yet to fill */
};

struct admission_policy {
	bool (*admit)(struct cache *cache, const struct candidate *candidate);
	/* NULL for the delay that a hit saves. */
	float (*cost)(const struct arrival *arrival);
	unsigned needs;
};

struct eviction_policy {
	/* Puts a new resident in a queue. */
	void (*insert)(struct cache *cache, struct entry *entry);
	/* The same for one from a snapshot, if that differs. */
	void (*restore)(struct cache *cache, struct entry *entry);
	/* Residents were hit. May be NULL. */
	void (*touch)(struct cache *cache, struct entry *const *entries, unsigned count);
	/* The resident to evict next, left in place; NULL if there is none. */
	struct entry *(*victim)(struct cache *cache);
	/*
	 * Sets the candidate's count. A policy that has this also counts hits and ages the counts
	 * itself. Otherwise every request counts, and they age as the parameters say.
	 */
	void (*count_miss)(struct cache *cache, struct candidate *candidate);
	unsigned needs;
};

#define X(id, name, table) extern const struct admission_policy table;
ADMISSION_POLICIES(X)
#undef X
extern const struct admission_policy admission_lac_as_printed;
#define X(id, name, table) extern const struct eviction_policy table;
EVICTION_POLICIES(X)
#undef X

/* Seconds of delay that a byte of this resident is worth: aged cost times aged count. */
float entry_utility(const struct cache *cache, const struct entry *entry);

/* The oldest resident of the lowest rank. */
struct entry *first_in_line(struct cache *cache);

/* Entries that a step of maintenance may remove. Each costs several misses of the TLB. */
enum { ENTRIES_PER_STEP = 4 };

/* cache.c */

/* In seconds. It is for each byte, unless eviction is `auto`, for which size does not count. */
float cache_cost_of(const struct cache *cache, const struct arrival *arrival);
bool cache_fits(const struct cache *cache, size_t length);
/* Evicts to make room. The caller puts it in a queue. */
struct entry *cache_add(struct cache *cache, const struct arrival *arrival, float cost);
/* Takes it out of its queue, and off the books of the window and the sweep. */
void cache_dequeue(struct cache *cache, struct entry *entry);
/* Removes it, and remembers its requests. */
void cache_discard(struct cache *cache, struct entry *entry, enum removal removal);

/* auto.c */

/* After a change of capacity. */
void auto_fit(struct cache *cache);

/* spent.c: Data that is stale or superseded, and so unlikely to be asked for again. */

/* For an entry that is about to be ranked. If it is not spent, the sweep will watch it. */
bool spent_or_watched(struct cache *cache, struct entry *entry);
bool spent_by_staleness(const struct cache *cache, const struct entry *entry);
/* It is wanted, which shows whether its readers mind staleness and newer versions. */
void spent_note_request(const struct cache *cache, struct entry *entry, bool was_given_up);
void spent_sweep_some(struct cache *cache);
uint64_t spent_sweep_due(const struct cache *cache);

/* probation.c: prefetched Data waits there, outside the policies, until it is asked for. */

struct entry *probation_add(struct cache *cache, const struct arrival *arrival, float cost);
/* Counts a prefetch that finds no room as wasted, and tells its reader. */
void probation_turn_away(struct cache *cache, const struct arrival *arrival);
/* It stays in the queue, for the caller to unlink. */
void probation_leave(struct cache *cache, struct entry *entry);
/* One that should go before any resident does, or NULL. */
struct entry *probation_forsaken(const struct cache *cache);
uint64_t probation_ends(const struct cache *cache, const struct entry *entry);

/* quota.c */

/* Puts a resident that is in no queue in its quota's. False if it is under no quota. */
bool quota_take_resident(struct cache *cache, struct entry *entry);
/* For a resident in such a queue. */
void quota_note_hit(struct cache *cache, struct entry *entry);
bool quota_fits(const struct cache *cache, unsigned account, size_t length);
/* For an arrival under a quota: evicts only what is under the same. False if it cannot stay. */
bool quota_make_room(struct cache *cache, const struct arrival *arrival);
/*
 * A quota reserves nothing. So when the whole store is full, the oldest entry of one quota leaves
 * in place of the policy's `victim` if it has had fewer requests. Either may be NULL.
 */
struct entry *quota_rival(struct cache *cache, struct entry *victim);
/* A step of evicting down to quotas that have been lowered. */
void quota_shrink_some(struct cache *cache);

/* recount.c */

uint64_t recount_due(const struct cache *cache);
void recount_step(struct cache *cache);
